import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Schema, Stream } from "effect"
import { Ledger } from "../../services/Ledger.js"
import { StoreError } from "../../services/Database.js"
import { Batch, Operation, Pack } from "../../src/index.js"
import { answerOf, finish, layer, packService, rowsOf, run } from "./packService.js"
import { allCases } from "../support/tries.js"

const test = (name, body) => it.effect(name, () => Effect.provide(Effect.gen(body), layer))
const upper = (count) => rowsOf(count).map(({ text }) => text.toUpperCase())
const lost = new Operation.StepFailed({ message: "no answer", fault: "transient" })

describe("making packs", () => {
  test("gives each row its own answer, and counts rows and jobs", function* () {
    const { jobs, operation, sent } = packService()
    const { shown, summary } = yield* run(operation, rowsOf(10), { jobs: 2 })
    expect(shown).toEqual(upper(10))
    expect(sent().map((rows) => rows.length)).toEqual([4, 4, 2])
    expect(jobs[2].at).toBeGreaterThanOrEqual(10_000)
    expect([summary.counts.done, summary.packs.done]).toEqual([10, 3])
    const ids = jobs.flatMap(({ rows }) => rows.map(({ id }) => id))
    expect(new Set(ids.filter((id) => /^[\w-]{1,64}$/.test(id))).size).toBe(10)
  })

  test("keeps groups apart, and fills each", function* () {
    const { jobs, operation, sent } = packService({ rows: 2, by: (item) => ({ odd: item.id.slice(1) % 2 }) })
    yield* run(operation, rowsOf(5))
    expect(sent()).toEqual([["t0", "t2"], ["t1", "t3"], ["t4"]])
    expect(jobs.map(({ group }) => group.odd)).toEqual([0, 1, 0])
  })

  test("fails a row that fits no pack alone, with the reason", function* () {
    const { operation, sent } = packService({
      bytes: 5,
      size: (row) => row.text.length,
      cost: (item) => item.cost ?? 1,
    })
    const rows = rowsOf(5).with(1, { id: "big", text: "123456" }).with(2, { id: "dear", text: "d", cost: 11 })
    const { results } = yield* run(operation, rows, { costWaiting: 10 })
    expect(sent()).toEqual([["t0", "t3"], ["t4"]])
    expect(results[1].error.message).toBe("its row has 6 bytes, and a pack may have 5 bytes")
    expect(results[2].error.message).toBe("its cost of 11 is more than costWaiting (10) allows at once")
  })

  test("puts different rows with one id in different packs", function* () {
    const { operation, sent } = packService({ id: () => "same", row: (item) => ({ id: "same", text: item.text }) })
    const { said, shown } = yield* run(operation, [...rowsOf(2), { id: "again", text: "t0" }])
    expect(sent()).toEqual([["t0", "t0"], ["t1"]])
    expect([shown, said]).toEqual([["T0", "T1", "T0"], []])
  })

  test("packs only what limit and only allow", function* () {
    const { operation, sent } = packService()
    yield* run(operation, rowsOf(9), { limit: 5 })
    const { summary } = yield* run(operation, rowsOf(9), { only: ["k7", "k0"] })
    expect(sent()).toEqual([["t0", "t1", "t2", "t3"], ["t4"], ["t7"]])
    expect(summary.counts.queued).toBe(3)
  })

  test("lets the rows of a feed wait for their pack to fill, but not for long", function* () {
    const { jobs, operation } = packService({ linger: "20 seconds" })
    const feed = Stream.mapEffect(Stream.fromIterable(rowsOf(7)), (row) =>
      Effect.delay(Effect.succeed(row), row.id === "k6" ? 100_000 : 1000),
    )
    const { shown } = yield* run(operation, feed)
    expect(shown).toEqual(upper(7))
    expect(jobs.map(({ rows }) => rows.length)).toEqual([4, 2, 1])
  })

  test("queues the rows of unsent packs when it stops, so that they may change", function* () {
    const { operation, sent } = packService()
    const first = yield* run(operation, rowsOf(8), { submitRate: "1/min", stopAfter: 5000 })
    expect(first.shown).toEqual([...Array(4).fill("waiting"), ...Array(4).fill("queued")])
    const { shown } = yield* run(operation, rowsOf(8).with(5, { id: "k5", text: "new" }))
    expect(shown).toEqual(upper(8).with(5, "NEW"))
    expect(sent().flat()).toHaveLength(8)
  })

  test("does a changed row again, and leaves its pack to finish", function* () {
    const { jobs, operation, sent } = packService()
    yield* run(operation, rowsOf(3), { stopAfter: 2000 })
    const { shown } = yield* run(operation, rowsOf(3).with(1, { id: "k1", text: "new" }), { redoChanged: true })
    expect(shown).toEqual(["T0", "NEW", "T2"])
    expect([sent()[1], jobs[0].isCancelled]).toEqual([["new"], undefined])
  })

  test("refuses to stop packing while a pack has a job", function* () {
    yield* run(packService().operation, rowsOf(3), { stopAfter: 2000 })
    const plain = Operation.make({
      handle: Schema.Number,
      key: (item) => item.id,
      submit: () => Effect.die("sent"),
      poll: () => Effect.die("polled"),
    })
    expect((yield* Effect.flip(run(plain, rowsOf(3)))).message).toContain("Finish the batch with packs first")
  })
})

describe("splitting", () => {
  test("keeps the finished lines of an expired job, and sends only the rest again", function* () {
    const { operation, sent } = packService({
      lines: ({ rows }) =>
        rows.map((row, index) => (index < 2 && row.text !== "t3" ? answerOf(row) : { id: row.id, again: true })),
    })
    const { results, shown } = yield* run(operation, rowsOf(4), { retry: { attempts: 3 } })
    expect(sent()).toEqual([["t0", "t1", "t2", "t3"], ["t2", "t3"], ["t3"]])
    expect([shown, results[3].error.message]).toEqual([["T0", "T1", "T2", "failed"], "expired"])
  })

  test("reports damaged, unknown and second lines, and packs rows without a line anew on request", function* () {
    const { operation, sent } = packService({
      lines: ({ number, rows: [a, b, c] }) =>
        number > 0
          ? [answerOf(a), answerOf(b)]
          : [
              answerOf(a),
              new Pack.Damaged("line 2 is no JSON"),
              { id: "x" },
              { id: a.id, answer: "other" },
              { id: c.id, error: "bad" },
            ],
    })
    const { results, said, shown } = yield* run(operation, rowsOf(3))
    expect(shown).toEqual(["T0", "failed", "failed"])
    expect(results.slice(1).map(({ error }) => error.message)).toEqual([
      "its job gave no line for it: line 2 is no JSON",
      "bad",
    ])
    expect(said).toEqual([
      "In the result of pack-1, line 2 is no JSON.",
      'In the result of pack-1, line 3 has the id "x", which no row of its pack has.',
      "In the result of pack-1, line 4 is a further line for its row, and the first stands.",
    ])
    expect((yield* run(operation, rowsOf(3), { retryFailed: true })).shown).toEqual(upper(3))
    expect(sent()[1]).toEqual(["t1", "t2"])
  })

  test("reads lines that were cut short again", function* () {
    let reads = 0
    const { jobs, operation } = packService({
      lines: ({ rows }) =>
        reads++ === 0 ? Stream.concat(Stream.make(answerOf(rows[0])), Stream.fail(lost)) : rows.map(answerOf),
    })
    expect((yield* run(operation, rowsOf(3))).shown).toEqual(upper(3))
    expect([jobs.length, reads]).toEqual([1, 2])
  })

  for (const [what, broken] of [
    ["no id matches", { id: () => "wrong" }],
    ["the answer throws", { answer: (line) => line.no.such }],
  ])
    test(`keeps the job when ${what}, and reads it again once that is mended`, function* () {
      const split = { ...broken }
      const { jobs, operation } = packService({ split })
      expect((yield* run(operation, rowsOf(2))).shown).toEqual(["failed", "failed"])
      Object.assign(operation.definition.packing.split, packService().operation.definition.packing.split)
      expect((yield* run(operation, rowsOf(2), { retryFailed: true })).shown).toEqual(upper(2))
      expect(jobs).toHaveLength(1)
    })

  test("goes by order only if there is a line for every row", function* () {
    const { jobs, operation } = packService({
      split: { id: "index" },
      lines: ({ number, rows }) => rows.map(answerOf).slice(number === 1 ? 1 : 0),
    })
    expect((yield* run(operation, rowsOf(7))).shown).toEqual([...upper(4), "failed", "failed", "failed"])
    const { said } = yield* run(operation, rowsOf(7), { only: ["k4", "k5", "k6"], retryUnsure: true })
    expect(said).toEqual(["Submitting again 3 items whose job could not be read."])
    expect([(yield* run(operation, rowsOf(7))).shown, jobs.length]).toEqual([upper(7), 3])
  })

  test("gathers all the lines of a row", function* () {
    const { operation } = packService({
      lines: ({ rows }) => [1, 2].flatMap((n) => rows.map(({ id, text }) => ({ id, answer: text + n }))),
      split: { answer: undefined, answerAll: (lines) => Pack.done(lines.map(({ answer }) => answer).join()) },
    })
    expect((yield* run(operation, rowsOf(2))).shown).toEqual(["t01,t02", "t11,t12"])
  })

  test("gives every row its job's result when there is no split", function* () {
    const { operation } = packService({ split: null, job: { download: (job) => Effect.succeed(`job ${job.number}`) } })
    expect((yield* run(operation, rowsOf(5))).shown).toEqual([...Array(4).fill("job 0"), "job 1"])
  })

  test("follows a row's result", function* () {
    const { operation } = packService({ follow: (result) => (result === "T0" ? [{ id: "more", text: "m" }] : []) })
    expect((yield* run(operation, rowsOf(2))).shown).toEqual(["T0", "T1", "M"])
  })

  test("refetches without a submit", function* () {
    let mark = "old"
    const { jobs, operation } = packService({ lines: ({ rows }) => rows.map(({ id }) => ({ id, answer: mark })) })
    yield* run(operation, rowsOf(3))
    mark = "new"
    const { shown, summary } = yield* run(operation, rowsOf(3), { refetch: true, only: ["k1"] })
    expect([shown, summary.refetched.refreshed, jobs.length]).toEqual([["old", "new", "old"], 1, 1])
  })

  test("gives the rows of a waiting pack their answers in a run that refetches", function* () {
    const { operation } = packService()
    yield* run(operation, rowsOf(3), { stopAfter: 2000 })
    expect((yield* run(operation, rowsOf(3), { refetch: true })).shown).toEqual(upper(3))
  })
})

describe("a pack's job", () => {
  test("keeps the lines that it finished before a cancel", function* () {
    const { operation, sent } = packService({
      lines: ({ isCancelled, rows }) => rows.slice(0, isCancelled ? 1 : 4).map(answerOf),
    })
    yield* run(operation, rowsOf(3), { stopAfter: 2000 })
    expect((yield* finish(Batch.cancel(operation, { name: "b" }))).cancelled).toBe(3)
    expect((yield* run(operation, rowsOf(3))).shown).toEqual(Array(3).fill("cancelled"))
    expect((yield* run(operation, rowsOf(3), { retryFailed: true })).shown).toEqual(upper(3))
    expect(sent()[1]).toEqual(["t1", "t2"])
  })

  test("makes its rows unsure when its submit is lost, until it is attached by any of them", function* () {
    const { jobs, operation } = packService({ submit: (start) => Effect.zipRight(start, lost) })
    const { results } = yield* run(operation, rowsOf(3), { retryFailed: true })
    expect(results.map(({ state, submitId }) => [state, submitId])).toEqual(Array(3).fill(["unsure", jobs[0].submitId]))
    yield* run(operation, rowsOf(3), { retryFailed: true })
    yield* Batch.attach(operation, "k1", 0, { name: "b" })
    expect([(yield* run(operation, rowsOf(3))).shown, jobs.length]).toEqual([upper(3), 1])
  })

  test("is not repeated with a row that has changed since its submit was lost", function* () {
    let isLost = true
    const { operation, sent } = packService({ submit: (start) => (isLost ? lost : start), job: { repeatable: true } })
    yield* run(operation, rowsOf(3), { retry: { attempts: 1 } })
    isLost = false
    const changed = rowsOf(3).with(1, { id: "k1", text: "new" })
    const { shown } = yield* run(operation, changed, { redoChanged: true, retryFailed: true })
    expect([shown, sent()]).toEqual([["unsure", "NEW", "unsure"], [["new"]]])
  })

  test("is found when its submit is lost", function* () {
    const search = (wanted) =>
      Effect.sync(() =>
        wanted.map(({ key, submitId }) => ({
          key,
          handle: service.jobs.findIndex((job) => job.submitId === submitId),
        })),
      )
    const service = packService({ submit: (start) => Effect.zipRight(start, lost), job: { find: { search } } })
    expect([(yield* run(service.operation, rowsOf(6))).shown, service.jobs.length]).toEqual([upper(6), 2])
  })

  it.effect("pays once for each row, whichever write is the last before a crash", () =>
    Effect.gen(function* () {
      let hasCrashed = true
      let points = 0
      for (; hasCrashed; points += allCases ? 1 : 5) {
        hasCrashed = false
        const search = (wanted) =>
          Effect.sync(() =>
            wanted.flatMap(({ key, submitId }) =>
              jobs.filter((job) => job.submitId === submitId).map(({ number }) => ({ key, handle: number })),
            ),
          )
        const { jobs, operation } = packService({
          takes: 1000,
          job: { find: { search, lag: "1 second" } },
          lines: ({ number, rows }) =>
            rows.map((row, index) => (number === 0 && index > 1 ? { id: row.id, again: true } : answerOf(row))),
        })
        let left = points
        const dying =
          (write) =>
          (...args) =>
            Effect.suspend(() => {
              if (left-- > 0) return write(...args)
              hasCrashed = true
              return Effect.fail(new StoreError({ reason: "Unavailable", message: "crashed" }))
            })
        const crashing = Layer.effect(
          Ledger,
          Effect.map(Ledger, (ledger) => ({
            ...ledger,
            open: (name) =>
              Effect.map(ledger.open(name), ({ notes, ...book }) => ({
                ...book,
                add: dying(book.add),
                record: dying(book.record),
                // As in a ledger that lacks them, so that a crash can fall between any two rows.
                recordAll: undefined,
                alike: undefined,
                notes: { ...notes, set: dying(notes.set), claim: dying(notes.claim), swap: dying(notes.swap) },
              })),
          })),
        )
        const options = { costTotal: 100 }
        const { shown, spent } = yield* Effect.gen(function* () {
          yield* Effect.exit(Effect.provide(run(operation, rowsOf(6), options), crashing))
          const { shown } = yield* run(operation, rowsOf(6), options)
          return { shown, spent: yield* Effect.flatMap(Batch.inspect("b"), ({ spent }) => spent) }
        }).pipe(Effect.scoped, Effect.provide(Layer.fresh(layer)))
        const worked = jobs.flatMap(({ number, rows }) => rows.slice(0, number === 0 ? 2 : 4).map(({ text }) => text))
        expect([points, shown, worked.sort()]).toEqual([points, upper(6), rowsOf(6).map(({ text }) => text)])
        expect([points, spent]).toEqual([points, { total: jobs.flatMap(({ rows }) => rows).length, waiting: 0 }])
      }
      expect(points).toBeGreaterThan(40)
    }),
  )
})
