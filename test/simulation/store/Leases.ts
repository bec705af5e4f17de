/** A model of the shared dispatcher: a task is leased to one process, and goes to another when that one falls silent. */
import type * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import * as Option from "effect/Option"
import { guarded } from "../../../layers/dispatch/guarded.js"
import type { Dispatcher, Next, TaskQueue } from "../../../services/Dispatcher.js"
import type { Dice } from "../world/Dice.js"
import type { Process } from "../world/Process.js"
import type { World } from "../world/World.js"
import type { Link } from "./link.js"

interface Task {
  readonly key: string
  readonly due: number
  /** As JSON. */
  readonly memo: string
  holder?: Process
}

interface Taker {
  readonly process: Process
  readonly hasRoom: () => boolean
  readonly take: (task: Task) => void
}

export class Leases {
  private readonly tasks = new Map<string, Task>()
  private readonly takers = new Set<Taker>()
  private readonly dice: Dice

  constructor(private readonly world: World) {
    this.dice = world.dice.for("leases")
  }

  dispatcherFor(process: Process, link: Link): Context.Tag.Service<Dispatcher> {
    let callOff = (): void => {}
    process.watchers.push(() => {
      callOff()
      // A lease of 12 s is renewed every 4, and lapsed ones are looked for every 3.
      if (process.state === "running") this.handOut()
      else callOff = this.world.time.after(this.dice.between(8000, 15_000), () => this.takeOver(process))
    })
    return { open: <Memo>(name: string) => guarded(name, this.queueFor<Memo>(process, link)) }
  }

  private queueFor<Memo>(process: Process, link: Link): TaskQueue<Memo> {
    const { time } = this.world
    return {
      add: (tasks) =>
        link.write(
          "adding tasks",
          Effect.sync(() => {
            for (const { due, key, memo } of tasks) if (!this.tasks.has(key)) this.put(key, due, JSON.stringify(memo))
          }),
        ),
      serve: <E, R>(
        step: (key: string, memo: Memo) => Effect.Effect<Option.Option<Next<Memo>>, E, R>,
        { concurrency }: { readonly concurrency: number },
      ) =>
        Effect.gen(this, function* () {
          const failure = yield* Deferred.make<never, E>()
          const steps = yield* FiberSet.make()
          const fork = yield* FiberSet.runtime(steps)<R>()
          const running = new Set<string>()
          let held = 0

          const finish = (task: Task, next: Option.Option<Next<unknown>>): void => {
            held--
            if (this.tasks.get(task.key) !== task) return this.handOut()
            this.tasks.delete(task.key)
            if (Option.isSome(next)) this.put(task.key, next.value.due, JSON.stringify(next.value.memo))
            this.handOut()
          }
          const run = (task: Task): void => {
            const { key } = task
            const memo = JSON.parse(task.memo) as Memo
            const asItWas = (due: number) => Option.some({ due, memo })
            if (!this.takers.has(taker) || running.has(key)) return finish(task, asItWas(time.now + 1000))
            running.add(key)
            const stepped = Effect.tapErrorCause(step(key, memo), (cause) => Deferred.failCause(failure, cause))
            fork(Effect.interruptible(stepped)).addObserver((exit) => {
              running.delete(key)
              const next = exit._tag === "Success" ? exit.value : asItWas(time.now)
              time.after(this.dice.between(1, 5), () => process.soon(() => finish(task, next)))
            })
          }
          const taker: Taker = {
            process,
            hasRoom: () => held < concurrency,
            take: (task) => (held++, process.soon(() => run(task))),
          }
          const close = Effect.sync(() => void this.takers.delete(taker))
          yield* Effect.addFinalizer(() => Effect.zipRight(close, FiberSet.clear(steps)))
          this.takers.add(taker)
          this.handOut()
          return { failure: Deferred.await(failure), drain: Effect.zipRight(close, FiberSet.awaitEmpty(steps)) }
        }),
    }
  }

  private put(key: string, due: number, memo: string): void {
    const { time } = this.world
    this.tasks.set(key, { key, due, memo })
    time.after(Math.max(0, due - time.now), () => this.handOut())
  }

  private takeOver(from: Process): void {
    for (const { due, holder, key, memo } of [...this.tasks.values()]) {
      if (holder !== from) continue
      this.world.story.count("steps taken over")
      this.put(key, due, memo)
    }
  }

  private handOut(): void {
    for (const task of this.tasks.values()) {
      if (task.holder || task.due > this.world.time.now) continue
      const free = [...this.takers].filter(({ hasRoom, process }) => process.state === "running" && hasRoom())
      if (free.length === 0) return
      const taker = this.dice.pick(...free)
      task.holder = taker.process
      taker.take(task)
    }
  }
}
