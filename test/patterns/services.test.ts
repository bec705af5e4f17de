/** The problems that `Batch`, `Poller`, `Database` and `Dispatcher` answer. */
import * as HttpClient from "@effect/platform/HttpClient"
import * as HttpClientResponse from "@effect/platform/HttpClientResponse"
import type { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect, it } from "@effect/vitest"
import { Batch, Dispatcher, Operation, Poller, PollTimeout, StoreError } from "bide"
import { HttpPoller, LocalDispatcher, Store } from "bide/layers"
import * as Chunk from "effect/Chunk"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Schedule from "effect/Schedule"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import * as Supervisor from "effect/Supervisor"
import * as TestClock from "effect/TestClock"
import * as Database from "../../layers/database/make.js"
import { survivesInterruption } from "./chaos.js"
import { countingClock, Diary, during, now, range, settle } from "./support.js"

describe("Batch", () => {
  /** An item is the time at which its job is done. */
  const jobs = (diary = new Diary(), pollTakes = 0) =>
    Operation.make({
      handle: Schema.Number,
      submit: (doneAt: number) => Effect.as(diary.note(`submit ${doneAt}`), doneAt),
      poll: (doneAt) =>
        Effect.map(Effect.zipRight(diary.work("poll", pollTakes, 300), now), (time) =>
          time >= doneAt ? Operation.done(time) : Operation.pending(),
        ),
    })
  const memory = Effect.provide(Store.layerMemory)
  const poll = { every: 1000, first: 1000 }

  it.effect("holds as many fibers and timers for 500 waiting jobs as for 5", () =>
    Effect.gen(function* () {
      const held = (items: number) =>
        Effect.gen(function* () {
          const supervisor = yield* Supervisor.track
          const { clock, timers } = yield* countingClock
          const options = { jobs: 500, poll: { first: 9000 } }
          const batch = yield* Batch.start(jobs(), range(items), options).pipe(
            Effect.supervised(supervisor),
            Effect.withClock(clock),
          )
          yield* TestClock.adjust(2000)
          expect((yield* batch.progress).counts.waiting).toBe(items)
          return [(yield* supervisor.value).length, timers.count]
        }).pipe(Effect.scoped, memory)
      expect(yield* held(500)).toEqual(yield* held(5))
    }),
  )

  it.scoped("never overlaps the polls of one item, and fails it at its deadline", () =>
    Effect.gen(function* () {
      const diary = new Diary()
      const batch = yield* Batch.start(jobs(diary, 2500), [99_000], { poll: { ...poll, deadline: 7500 } })
      const [outcome] = yield* during(20_000, Stream.runCollect(batch.outcomes))
      expect(diary.lines.slice(1, 5)).toEqual([
        "1000 poll started",
        "3500 poll ended",
        "4500 poll started",
        "7000 poll ended",
      ])
      expect(outcome).toMatchObject({ state: "failed", endedAt: 10_000 })
    }).pipe(memory),
  )

  it.scoped("is ready with the first, reports in order of completion, and lists in order of input", () =>
    Effect.gen(function* () {
      const batch = yield* Batch.start(jobs(), [3000, 1000, 2000], { poll })
      const [ready, outcomes] = yield* during(
        3000,
        Effect.zip(Effect.zipRight(batch.ready, now), Stream.runCollect(batch.outcomes)),
      )
      expect([ready, Chunk.toArray(outcomes).map(({ item }) => item)]).toEqual([1000, [1000, 2000, 3000]])
      expect(Chunk.toArray(yield* Stream.runCollect(batch.results)).map(({ item }) => item)).toEqual([3000, 1000, 2000])
    }).pipe(memory),
  )

  it.scoped("reads an endless feed only so far ahead", () =>
    Effect.gen(function* () {
      let read = 0
      const feed = Stream.repeatEffectChunk(Effect.sync(() => Chunk.makeBy(100, () => 1e9 + read++)))
      yield* Batch.start(jobs(), feed, { jobs: 2, poll })
      yield* TestClock.adjust(2000)
      const early = read
      yield* TestClock.adjust(5000)
      expect([read, early >= 1000 && early <= 5000]).toEqual([early, true])
    }).pipe(memory),
  )

  it.effect("waits on closing until the work has stopped, and sends nothing afterwards", () =>
    Effect.gen(function* () {
      const diary = new Diary()
      const open = Effect.zip(Batch.start(jobs(diary, 2500), [8000, 9000], { jobs: 1, poll }), Effect.sleep(2000))
      yield* during("1 minute", Effect.zip(Effect.scoped(open), diary.note("closed")))
      expect(diary.lines).toEqual(["0 submit 8000", "1000 poll started", "2300 poll cleaned up", "2300 closed"])
    }).pipe(memory),
  )
})

describe("Poller", () => {
  /** A page on which `work` makes every reply slow, and a link appears at `readyAt`. */
  const site = (work: Effect.Effect<unknown>, readyAt: number, requests = 1) => {
    const client = HttpClient.make((request) =>
      Effect.map(Effect.zipRight(work, now), (time) =>
        HttpClientResponse.fromWeb(request, new Response(time >= readyAt ? "link" : "wait")),
      ),
    )
    return Layer.provide(HttpPoller.layer({ requests }), Layer.succeed(HttpClient.HttpClient, client))
  }
  const link = (deadline: number) =>
    Effect.flatMap(Poller, ({ until }) =>
      until("http://127.0.0.1/search", {
        done: ({ text }) => (text === "link" ? Option.some(text) : Option.none()),
        every: 1000,
        deadline,
      }),
    )

  it.effect("polls until the link appears, one poll at a time", () =>
    Effect.gen(function* () {
      const diary = new Diary()
      const found = Effect.provide(Effect.zip(link(60_000), now), site(diary.work("poll", 1500), 4000, 16))
      expect(yield* during(4000, found)).toEqual(["link", 4000])
      expect(diary.lines).toEqual(["0 poll started", "1500 poll ended", "2500 poll started", "4000 poll ended"])
    }),
  )

  it.effect("holds no connection between polls, so three waits share one", () =>
    Effect.gen(function* () {
      const waits = Effect.forEach(range(3), () => Effect.zipRight(link(60_000), now), { concurrency: 3 })
      expect(yield* during(3000, Effect.provide(waits, site(Effect.sleep(100), 2000)))).toEqual([2300, 2400, 2500])
    }),
  )

  it.effect("gives up at the deadline", () =>
    Effect.gen(function* () {
      const wait = Effect.provide(Effect.zip(Effect.flip(link(2500)), now), site(Effect.void, Infinity))
      expect(yield* during(9000, wait)).toEqual([expect.any(PollTimeout), 2500])
    }),
  )
})

describe("Database", () => {
  const client = {} as SqlClient
  const open = (diary: Diary, reason: StoreError["reason"], upAt: number) => {
    const error = new StoreError({ reason, message: reason })
    const connect = Effect.flatMap(Effect.zipRight(diary.note("connect"), now), (time) =>
      time < upAt ? Effect.fail(error) : Effect.succeed(client),
    )
    const schedule = Schedule.intersect(Schedule.spaced(1000), Schedule.recurs(2))
    return Database.make({ label: "test", shared: false, connect, explain: () => error }, { schedule })
  }

  it.scoped.each<[string, StoreError["reason"], number, string, number]>([
    ["comes up late", "Unavailable", 2000, "ready", 3],
    ["never comes up", "Unavailable", Infinity, "Unavailable", 3],
    ["refuses the password", "Refused", Infinity, "Refused", 1],
  ])("has one start-up for all waiters when the server %j", ([, reason, upAt, told, connects]) =>
    Effect.gen(function* () {
      const diary = new Diary()
      const database = yield* open(diary, reason, upAt)
      const wait = Effect.match(database.client, { onSuccess: () => "ready", onFailure: ({ message }) => message })
      yield* Effect.fork(Effect.timeoutOption(wait, 500))
      const waiters = Effect.all(Effect.replicate(Effect.zip(wait, now), 3), { concurrency: 3 })
      expect(yield* during(9000, waiters)).toEqual(range(3).map(() => [told, (connects - 1) * 1000]))
      expect(diary.lines).toHaveLength(connects)
    }),
  )
})

describe("Dispatcher", () => {
  const open = Effect.provide(
    Effect.flatMap(Dispatcher, ({ open }) => open<null>("test")),
    LocalDispatcher.layer,
  )
  const task = (key: number, due: number) => ({ key: String(key), due, memo: null })

  it.scoped("ends 10,000 delays together after 30 days, behind one timer", () =>
    Effect.gen(function* () {
      const due = Duration.toMillis("30 days")
      const { clock, timers } = yield* countingClock
      const queue = yield* open
      const times: Array<number> = []
      const step = () => Effect.map(now, (time) => (times.push(time), Option.none()))
      yield* Effect.withClock(queue.serve(step, { concurrency: 16 }), clock)
      yield* Effect.zipRight(queue.add(range(10_000).map((key) => task(key, due))), settle)
      expect(timers.count).toBe(1)
      yield* TestClock.adjust(due)
      expect([times.length, new Set(times), timers.count]).toEqual([10_000, new Set([due]), 0])
    }),
  )

  it.effect("disposes of a processor only after its work has stopped, when the scope closes during a drain", () =>
    Effect.gen(function* () {
      const diary = new Diary()
      const disposal = Effect.addFinalizer(() => diary.note("disposed"))
      const step = () => Effect.scoped(Effect.as(Effect.zip(disposal, diary.work("job", 9000, 300)), Option.none()))
      const service = Effect.gen(function* () {
        const queue = yield* open
        const { drain } = yield* queue.serve(step, { concurrency: 1 })
        yield* queue.add([task(1, 0), task(2, 0)])
        return yield* Effect.zipLeft(Effect.forkDaemon(Effect.delay(drain, 500)), Effect.sleep(1000))
      })
      expect(yield* Fiber.await(yield* during(20_000, Effect.scoped(service)))).toEqual(Exit.void)
      expect(diary.lines).toEqual(["0 job started", "1300 job cleaned up", "1300 disposed"])
    }),
  )

  survivesInterruption(({ load, work }) =>
    Effect.gen(function* () {
      const queue = yield* open
      const serving = yield* queue.serve(() => Effect.as(work, Option.none()), { concurrency: 2 })
      return {
        call: (index) => (index === 6 ? serving.drain : queue.add([task(index, index * 7)])),
        checkClosed: Effect.sync(() => expect(load.most).toBeLessThanOrEqual(2)),
      }
    }),
  )
})
