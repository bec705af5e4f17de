import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Logger from "effect/Logger"
import * as Option from "effect/Option"
import * as Queue from "effect/Queue"
import { deepStrictEqual as equal, match, ok } from "node:assert"
import { Dispatcher, type Task, type TaskQueue } from "../../../services/Dispatcher.js"
import { type Case, casesOf } from "./Case.js"

const open = (name: string) => Effect.flatMap(Dispatcher, (dispatcher) => dispatcher.open<unknown>(name))

const queueCase = casesOf<TaskQueue<unknown>, Dispatcher>(open)

const task = (key: string, memo: unknown = null, due = 0): Task<unknown> => ({ key, memo, due })

interface Call {
  readonly key: string
  readonly memo: unknown
  readonly time: number
}

/** Serves `step`, and tells of its calls. */
const watch = <E = never>(
  queue: TaskQueue<unknown>,
  concurrency: number,
  step: (call: Call) => Effect.Effect<Option.Option<Task<unknown>>, E> = () => Effect.succeedNone,
) =>
  Effect.gen(function* () {
    const calls = yield* Queue.unbounded<Call>()
    const serving = yield* queue.serve(
      (key, memo) =>
        Clock.currentTimeMillis.pipe(
          Effect.map((time) => ({ key, memo, time })),
          Effect.tap((call) => calls.offer(call)),
          Effect.flatMap(step),
        ),
      { concurrency },
    )
    return {
      ...serving,
      next: (count: number) => Effect.replicateEffect(calls.take, count),
      noMore: Effect.map(Effect.delay(calls.takeAll, 150), (more) => equal([...more], [])),
    }
  })

const keysOf = (calls: ReadonlyArray<{ readonly key: string }>): Array<string> => calls.map(({ key }) => key)

export const dispatcher: ReadonlyArray<Case<Dispatcher>> = [
  queueCase("runs each task once, whatever its key and memo hold", (queue) =>
    Effect.gen(function* () {
      const odd = ["0", "12", "a:b", "é😀 '\"", "k".repeat(2000)]
      const tasks = [...odd, ...Array.from({ length: 40 }, (_, index) => `task ${index}`)].map((key, index) =>
        task(key, [null, 0, "", { text: "\0\ud800" }][index % 4]),
      )
      yield* queue.add([])
      yield* queue.add(tasks)
      const served = yield* watch(queue, 4)
      const byKey = (list: ReadonlyArray<Omit<Call, "time">>) => new Map(list.map(({ key, memo }) => [key, memo]))
      equal(byKey(yield* served.next(tasks.length)), byKey(tasks))
      yield* served.noMore
    }),
  ),

  queueCase("runs tasks when they are due, earliest first", (queue) =>
    Effect.gen(function* () {
      const served = yield* watch(queue, 1)
      const now = yield* Clock.currentTimeMillis
      yield* queue.add([task("in years", null, now + 2 ** 37)])
      yield* queue.add([200, 0, 100].map((wait) => task(`${wait}`, null, now + wait)))
      const calls = yield* served.next(3)
      equal(keysOf(calls), ["0", "100", "200"])
      ok(calls.every(({ key, time }) => time >= now + Number(key)))
      yield* served.noMore
    }),
  ),

  queueCase("hands each step's memo to the next, when that is due", (queue) =>
    Effect.gen(function* () {
      yield* queue.add([task("a", 0)])
      const served = yield* watch(queue, 2, ({ key, memo, time }) =>
        Effect.succeed(memo === 3 ? Option.none() : Option.some(task(key, Number(memo) + 1, time + 40 * Number(memo)))),
      )
      const calls = yield* served.next(4)
      equal(
        calls.map(({ memo }) => memo),
        [0, 1, 2, 3],
      )
      ok(calls[3]!.time - calls[0]!.time >= 40 + 80)
      yield* served.noMore
    }),
  ),

  queueCase("drops a task whose key is waiting or running", (queue) =>
    Effect.gen(function* () {
      yield* queue.add([task("a", "first"), task("a", "second")])
      yield* queue.add([task("a", "third")])
      const served = yield* watch(queue, 2, () => Effect.never)
      equal((yield* served.next(1))[0]!.memo, "first")
      yield* queue.add([task("a", "fourth")])
      yield* served.noMore
    }),
  ),

  queueCase("takes a key again once its task is over", (queue) =>
    Effect.gen(function* () {
      const served = yield* watch(queue, 1)
      yield* queue.add([task("a", "first"), task("b")])
      yield* served.next(2)
      yield* queue.add([task("a", "second")])
      equal((yield* served.next(1))[0]!.memo, "second")
    }),
  ),

  queueCase("is one queue however often it is opened, and shares its tasks among servings", (queue, name) =>
    Effect.gen(function* () {
      yield* Effect.scoped(Effect.flatMap(open(name), (again) => again.add([task("a", "first")])))
      yield* queue.add([task("a", "second")])
      const one = yield* watch(queue, 1, () => Effect.never)
      equal((yield* one.next(1))[0]!.memo, "first")
      const other = yield* watch(yield* open(name), 2)
      yield* queue.add([task("a", "third"), task("b")])
      equal(keysOf(yield* other.next(1)), ["b"])
      yield* other.noMore
    }),
  ),

  queueCase("refuses a due time that is no number, and takes one that never comes", (queue) =>
    Effect.gen(function* () {
      const served = yield* watch(queue, 1)
      match((yield* Effect.flip(queue.add([task("good"), task("bad", null, NaN)]))).message, /"bad".*NaN/)
      yield* queue.add([task("never", null, Infinity), task("at once", null, -Infinity)])
      equal(keysOf(yield* served.next(1)), ["at once"])
      yield* served.noMore
    }),
  ),

  queueCase("refuses a concurrency of nothing, and a caller who comes after its scope has closed", (queue, name) =>
    Effect.gen(function* () {
      match((yield* Effect.flip(watch(queue, 0))).message, /concurrency/)
      const closed = yield* Effect.scoped(open(name))
      match((yield* Effect.flip(closed.add([task("a")]))).message, /closed/)
      match((yield* Effect.flip(watch(closed, 1))).message, /closed/)
    }),
  ),

  ...Object.entries<(key: string) => Effect.Effect<Option.Option<Task<unknown>>, string>>({
    fails: () => Effect.fail("boom"),
    throws: () => {
      throw new Error("boom")
    },
    "interrupts itself": () => Effect.interrupt,
    "gives a due time that is no number": (key) => Effect.succeedSome(task(key, null, NaN)),
  }).map(([how, step]) =>
    queueCase(`logs a step that ${how} if nobody is waiting, and keeps its task`, (queue) =>
      Effect.gen(function* () {
        const logged = yield* Deferred.make<Cause.Cause<unknown>>()
        const logger = Logger.make(({ cause }) => Deferred.unsafeDone(logged, Effect.succeed(cause)))
        yield* queue.add([task("a", "memo")])
        const served = yield* watch(queue, 1, ({ key }) => step(key)).pipe(
          Effect.provide(Logger.replace(Logger.defaultLogger, logger)),
        )
        const failure = Cause.squash(yield* logged)
        equal(String(Cause.squash(yield* Effect.flip(Effect.sandbox(served.failure)))), String(failure))
        equal((yield* (yield* watch(queue, 1)).next(1))[0]!.memo, "memo")
      }),
    ),
  ),

  queueCase("keeps queues apart", (queue, name) =>
    Effect.gen(function* () {
      yield* (yield* open(`${name} too`)).add([task("a", "theirs")])
      yield* queue.add([task("a", "ours")])
      const served = yield* watch(queue, 2)
      equal((yield* served.next(1))[0]!.memo, "ours")
      yield* served.noMore
    }),
  ),

  queueCase("runs as many steps at once as it may, and no more", (queue) =>
    Effect.gen(function* () {
      const gate = yield* Effect.makeLatch()
      yield* queue.add(["a", "b", "c", "d", "e"].map((key) => task(key)))
      const served = yield* watch(queue, 3, () => gate.whenOpen(Effect.succeedNone))
      yield* served.next(3)
      yield* served.noMore
      yield* gate.open
      yield* served.next(2)
    }),
  ),

  queueCase("drains: waits for the steps in progress, and starts no other", (queue) =>
    Effect.gen(function* () {
      const gate = yield* Effect.makeLatch()
      yield* queue.add([task("a"), task("b")])
      const served = yield* watch(queue, 1, () => gate.whenOpen(Effect.succeedNone))
      const [first] = keysOf(yield* served.next(1))
      const draining = yield* Effect.fork(served.drain)
      yield* served.noMore
      equal(yield* Fiber.poll(draining), Option.none())
      yield* gate.open
      yield* Fiber.join(draining)
      yield* served.noMore
      equal(keysOf(yield* (yield* watch(queue, 1)).next(1)), [first === "a" ? "b" : "a"])
    }),
  ),

  queueCase("interrupts the steps when the scope closes, waits for them, and keeps their tasks", (queue) =>
    Effect.gen(function* () {
      let cleaned = false
      const cleanUp = Effect.map(Effect.sleep(50), () => (cleaned = true))
      const inside = yield* Deferred.make<void>()
      yield* queue.add([task("a", "memo")])
      yield* watch(queue, 1, () =>
        Effect.ensuring(Effect.zipRight(Deferred.succeed(inside, undefined), Effect.never), cleanUp),
      ).pipe(Effect.zipRight(inside), Effect.scoped)
      ok(cleaned)
      equal((yield* (yield* watch(queue, 1)).next(1))[0]!.memo, "memo")
    }),
  ),

  queueCase("ends with a step's failure, and interrupts the other steps", (queue) =>
    Effect.gen(function* () {
      const inside = yield* Deferred.make<void>()
      const interrupted = yield* Deferred.make<void>()
      const bystander = Effect.zipRight(Deferred.succeed(inside, undefined), Effect.never)
      const served = yield* watch(queue, 2, ({ key }) =>
        key === "bad"
          ? Effect.zipRight(inside, Effect.fail("boom"))
          : Effect.onInterrupt(bystander, () => Deferred.succeed(interrupted, undefined)),
      )
      const failure = yield* Effect.fork(Effect.flip(served.failure))
      yield* queue.add([task("bystander"), task("bad")])
      equal(yield* Fiber.join(failure), "boom")
      yield* interrupted
      equal(yield* Effect.flip(served.drain), "boom")
      yield* served.next(2)
      yield* queue.add([task("late")])
      yield* served.noMore
    }),
  ),
]
