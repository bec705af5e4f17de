/** A service for packs that lives in virtual time, and knows what it has charged for. */
import { Effect, Fiber, Schema, Stream, TestClock } from "effect"
import { Store } from "../../layers/index.js"
import { Batch, Operation, Pack } from "../../src/index.js"

export const layer = Store.layerMemory

export const rowsOf = (count) => Array.from({ length: count }, (_, n) => ({ id: `k${n}`, text: `t${n}` }))

export const answerOf = (row) => ({ id: row.id, answer: row.text.toUpperCase() })

/** `lines` makes a job's lines, and by default answers every row, in reverse. */
export const packService = ({
  takes = 10_000,
  lines = (job) => job.rows.map(answerOf).toReversed(),
  submit,
  job: more,
  ...options
} = {}) => {
  const jobs = []
  const now = Effect.clockWith((clock) => clock.currentTimeMillis)
  const job = Operation.make({
    handle: Schema.Number,
    submit: (pack, { submitId }) =>
      Effect.gen(function* () {
        const rows = [...(yield* Stream.runCollect(pack.rows))]
        const at = yield* now
        const start = Effect.sync(() => jobs.push({ rows, group: pack.group, at, submitId, number: jobs.length }) - 1)
        return yield* submit ? submit(start, rows) : start
      }),
    poll: (number) =>
      Effect.map(now, (time) =>
        jobs[number].isCancelled || time - jobs[number].at >= takes
          ? Operation.done(jobs[number])
          : Operation.pending(),
      ),
    cancel: (number) => Effect.sync(() => (jobs[number].isCancelled = true)),
    ...more,
  })
  const operation = Pack.make(job, {
    rows: 4,
    key: (item) => item.id,
    row: (item, id) => ({ id, text: item.text }),
    ...options,
    split:
      options.split === null
        ? undefined
        : {
            lines: (job) => {
              const made = lines(job)
              return Array.isArray(made) ? Stream.fromIterable(made) : made
            },
            id: (line) => line.id,
            answer: (line) =>
              line.again ? Pack.again("expired") : line.error ? Pack.failed(line.error) : Pack.done(line.answer),
            ...options.split,
          },
  })
  return { jobs, operation, sent: () => jobs.map(({ rows }) => rows.map(({ text }) => text)) }
}

export const finish = (effect) =>
  Effect.gen(function* () {
    const fiber = yield* Effect.fork(effect)
    for (let seconds = 0; fiber.unsafePoll() === null; seconds++) {
      if (seconds > 400) return yield* Effect.dieMessage("it does not end")
      yield* TestClock.adjust("1 second")
    }
    return yield* Fiber.join(fiber)
  })

/** Runs a batch to its end, or stops it after `stopAfter`. `shown` has each result, or else the state. */
export const run = (operation, items, { stopAfter, ...options } = {}) =>
  Effect.gen(function* () {
    const said = []
    const announce = (words) => Effect.sync(() => void said.push(words))
    const batch = yield* Batch.start(operation, items, { name: "b", poll: { every: "1 second" }, announce, ...options })
    const summary = yield* stopAfter ? Effect.delay(batch.stop, stopAfter) : batch.await
    const results = [...(yield* Stream.runCollect(batch.results))]
    return { summary, results, said, shown: results.map(({ result, state }) => result ?? state) }
  }).pipe(Effect.scoped, finish)
