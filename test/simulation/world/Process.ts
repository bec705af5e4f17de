/** The fibers of one command. They can be frozen, and killed so that no finaliser runs. */
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"
import { globalValue } from "effect/GlobalValue"
import * as Random from "effect/Random"
import * as Runtime from "effect/Runtime"
import * as RuntimeFlags from "effect/RuntimeFlags"
import type { Scheduler } from "effect/Scheduler"
import type { Dice } from "./Dice.js"
import type { Time } from "./Time.js"

/** What the user has asked of a command. */
export interface Flags {
  readonly retryFailed?: boolean
  readonly retryUnsure?: boolean
  readonly redoChanged?: boolean
  readonly refetch?: boolean
  readonly only?: ReadonlyArray<string>
  readonly limit?: number
}

/** Effect holds on to every root fiber until it ends, which those of a killed process never do. */
const { roots } = globalValue(Symbol.for("effect/FiberScope/Global"), () => ({
  roots: new Set<Fiber.RuntimeFiber<unknown, unknown>>(),
}))

const runtime = Runtime.disableRuntimeFlag(Runtime.defaultRuntime, RuntimeFlags.RuntimeMetrics)

export class Process {
  state: "running" | "frozen" | "ended" = "running"
  /** Whether its writes fail. */
  isDiskFull = false
  /** Called on both sides of each commit and each request. It may kill the process. */
  onBrink: (what: string) => void = () => {}
  /** Called when it freezes, thaws or ends. */
  readonly watchers: Array<() => void> = []
  private readonly held: Array<() => void> = []
  private readonly scheduler: Scheduler
  private mayYield = true
  private main: Fiber.RuntimeFiber<unknown, unknown> | undefined

  constructor(
    readonly name: string,
    readonly flags: Flags,
    private readonly time: Time,
    private readonly dice: Dice,
  ) {
    // A fiber may be made to yield at any step, so some processes try that often.
    const steps = dice.pick(2048, 2048, dice.between(20, 200))
    this.scheduler = {
      shouldYield: (fiber) => (fiber.currentOpCount > steps && this.mayYield ? 0 : false),
      scheduleTask: (task) => this.soon(task),
    }
  }

  soon(task: () => void): void {
    this.time.soon(() => {
      if (this.state === "running") task()
      else if (this.state === "frozen") this.held.push(task)
    })
  }

  sleep(millis: number): Effect.Effect<void> {
    return Effect.async((resume) => Effect.sync(this.time.after(millis, () => resume(Effect.void))))
  }

  /** No other fiber gets a turn in the middle of `effect`, which must neither wait nor fail. */
  atOnce<A, E>(effect: Effect.Effect<A, E>): Effect.Effect<A, E> {
    return Effect.suspend(() => {
      this.mayYield = false
      return Effect.map(effect, (value) => ((this.mayYield = true), value))
    })
  }

  /** Goes on only if the process outlives this moment. */
  brink(what: string): Effect.Effect<void> {
    return Effect.suspend(() => {
      if (this.state !== "ended") this.onBrink(what)
      return this.state === "ended" ? Effect.async<void>(() => {}) : Effect.void
    })
  }

  start(main: Effect.Effect<unknown, unknown>): void {
    const now = (): number => this.time.now
    const nanos = (): bigint => BigInt(this.time.now) * 1_000_000n
    const clock: Clock.Clock = {
      [Clock.ClockTypeId]: Clock.ClockTypeId,
      unsafeCurrentTimeMillis: now,
      unsafeCurrentTimeNanos: nanos,
      currentTimeMillis: Effect.sync(now),
      currentTimeNanos: Effect.sync(nanos),
      sleep: (duration) => this.sleep(Duration.toMillis(duration)),
    }
    const own = main.pipe(Effect.withClock(clock), Effect.withRandom(Random.make(this.dice.between(0, 2 ** 30))))
    this.main = Runtime.runFork(runtime)(own, { scheduler: this.scheduler, immediate: false })
    this.main.addObserver(() => this.kill())
  }

  /** As Ctrl-C. */
  interrupt(): void {
    this.main?.unsafeInterruptAsFork(FiberId.none)
  }

  kill(): void {
    this.become("ended")
    for (const fiber of roots) if (fiber.currentScheduler === this.scheduler) roots.delete(fiber)
  }

  freeze(millis: number): void {
    this.become("frozen")
    this.time.after(millis, () => {
      this.become("running")
      for (const task of this.held.splice(0)) this.soon(task)
    })
  }

  private become(state: Process["state"]): void {
    if (this.state === "ended") return
    this.state = state
    for (const watcher of this.watchers) watcher()
  }
}
