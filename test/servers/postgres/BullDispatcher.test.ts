import { expect, it, vi } from "@effect/vitest"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import * as BullDispatcher from "../../../layers/BullDispatcher.js"
import * as PostgresDatabase from "../../../layers/PostgresDatabase.js"
import { Dispatcher } from "../../../services/Dispatcher.js"
import { another, eventually, loggingTo } from "../../layers/support.js"
import { useServer } from "./support.js"

const server = useServer()

const open = (address: string, lease?: number) => {
  const url = Redacted.make(address)
  return another(Layer.provide(BullDispatcher.layer({ url, lease }), PostgresDatabase.layer({ url }))).pipe(
    Effect.flatMap((context) => Context.get(context, Dispatcher).open<number>("queue")),
  )
}

const tasks = (count: number) => Array.from({ length: count }, (_, index) => ({ key: `${index}`, due: 0, memo: 0 }))
const jobs = (url: string) => server.query(url, "SELECT state FROM bullmq.job")
const until = (condition: () => boolean) => eventually(Effect.sync(condition))

/** A step that notes its calls, and is over after `steps` of them. */
const counting = (calls: Array<string>, steps: number) => (key: string, memo: number) =>
  Effect.map(Effect.sleep(5), () => {
    calls.push(`${key}.${memo}`)
    return memo + 1 < steps ? Option.some({ due: Date.now() + 20, memo: memo + 1 }) : Option.none()
  })

it.scopedLive("runs each step once among processes that all start and add at once", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    const calls: Array<string> = []
    const queues = yield* Effect.replicateEffect(
      Effect.tap(open(url), ({ add }) => add(tasks(30))),
      3,
      { concurrency: 3 },
    )
    yield* Effect.forEach(queues, ({ serve }) => serve(counting(calls, 3), { concurrency: 4 }))
    yield* eventually(Effect.map(jobs(url), (left) => left.length === 0))
    expect([calls.length, new Set(calls).size]).toEqual([90, 90])
  }),
)

it.scopedLive("keeps tasks for a later process, and leaves no connection behind", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    let started = false
    yield* Effect.gen(function* () {
      const queue = yield* open(url)
      yield* queue.add(tasks(1))
      yield* queue.serve(() => Effect.suspend(() => ((started = true), Effect.never)), { concurrency: 2 })
      yield* until(() => started)
    }).pipe(Effect.scoped)
    const others = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
    yield* eventually(Effect.map(server.query(url, others), (rows) => rows.length === 0))
    expect(yield* jobs(url)).toEqual([{ state: "delayed" }])
  }),
)

it.scopedLive("takes over a task whose holder has gone, however often that has happened", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    const queue = yield* open(url, 400)
    const calls: Array<string> = []
    yield* queue.add(tasks(1))
    yield* server.query(
      url,
      "UPDATE bullmq.job SET state = 'active', lock_token = 'gone', locked_until_ms = 1, stalled_count = 1000",
    )
    yield* queue.serve(counting(calls, 1), { concurrency: 1 })
    yield* until(() => calls.length > 0)
    expect(calls).toEqual(["0.0"])
  }),
)

it.scopedLive("does not run a task twice at once that it has lost and taken over itself", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    const queue = yield* open(url, 400)
    let calls = 0
    yield* queue.add(tasks(1))
    yield* queue.serve(() => Effect.suspend(() => (calls++, Effect.never)), { concurrency: 2 })
    yield* until(() => calls > 0)
    yield* server.query(url, "UPDATE bullmq.job SET lock_token = 'lost', locked_until_ms = 1")
    yield* eventually(
      Effect.map(server.query(url, "SELECT 1 FROM bullmq.job WHERE state = 'delayed'"), (rows) => rows.length > 0),
    )
    expect(calls).toBe(1)
  }),
)

it.scopedLive("goes on after a restart of the server, with the tasks added meanwhile", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    const calls: Array<string> = []
    const queue = yield* open(url, 2000)
    yield* queue.add(tasks(10))
    yield* queue.serve(counting(calls, 10), { concurrency: 4 })
    yield* until(() => calls.length > 10)
    yield* server.stop
    const adding = yield* Effect.fork(queue.add([{ key: "late", due: 0, memo: 9 }]))
    yield* Effect.sleep(300)
    yield* server.start
    yield* Fiber.join(adding)
    yield* eventually(Effect.map(jobs(url), (left) => left.length === 0))
    expect(new Set(calls).size).toBe(101)
  }).pipe(loggingTo([])),
)

it.scopedLive("can be closed while the server is down", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    const calls: Array<string> = []
    yield* Effect.gen(function* () {
      const queue = yield* open(url)
      yield* queue.add(tasks(4))
      yield* queue.serve(counting(calls, Infinity), { concurrency: 2 })
      yield* until(() => calls.length > 4)
      yield* server.stop
    }).pipe(Effect.scoped, Effect.ensuring(server.start))
    expect(yield* jobs(url)).toHaveLength(4)
  }).pipe(loggingTo([])),
)

it.scopedLive("keeps the queues of different schemas apart", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    yield* server.query(url, "CREATE SCHEMA team")
    for (const address of [url, `${url}?options=-csearch_path%3Dteam`]) yield* (yield* open(address)).add(tasks(1))
    expect(yield* jobs(url)).toHaveLength(2)
  }),
)

it.scopedLive("refuses tables that a later BullMQ has made", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    yield* open(url)
    yield* server.query(url, "INSERT INTO bullmq.migration VALUES (999, 'later', 999)")
    expect((yield* Effect.flip(open(url))).reason).toBe("TooNew")
  }),
)

it.scopedLive("runs a waiting task after the clock has been set back an hour", () =>
  Effect.gen(function* () {
    const queue = yield* open(yield* server.fresh)
    const calls: Array<string> = []
    yield* queue.serve(counting(calls, 2), { concurrency: 1 })
    yield* queue.add([{ key: "a", due: Date.now() + 3000, memo: 0 }])
    const { now } = Date
    yield* Effect.acquireRelease(
      Effect.sync(() => vi.spyOn(Date, "now").mockImplementation(() => now() - 3_600_000)),
      (spy) => Effect.sync(() => spy.mockRestore()),
    )
    yield* until(() => calls.length === 2)
    expect(calls).toEqual(["a.0", "a.1"])
  }),
)
