import { Batch, Operation, Pack } from "bide"
import { Store } from "bide/layers"
import { Chunk, Effect, Schema, Stream } from "effect"

interface Row {
  readonly id: string
  readonly text: string
}

/** Stands in for your own client of a batch API. */
const jobs: Array<ReadonlyArray<Row>> = []
const api = {
  start: <E>(rows: Stream.Stream<Row, E>) => Effect.map(Stream.runCollect(rows), (all) => jobs.push([...all]) - 1),
  isDone: (job: number) => Effect.succeed(job < jobs.length),
  lines: (job: number) => Stream.fromIterable(jobs[job]!.map(({ id, text }) => ({ id, answer: text.toUpperCase() }))),
}

const job = Operation.make({
  handle: Schema.Number,
  submit: (pack: Pack.Pack<Row>) => api.start(pack.rows),
  poll: (id) => Effect.map(api.isDone(id), (isDone) => (isDone ? Operation.done(id) : Operation.pending())),
})

export const ask = Pack.make(job, {
  rows: 2,
  row: (question: string, rowId) => ({ id: rowId, text: question }),
  cost: (question) => question.length,
  split: {
    lines: (id) => api.lines(id),
    id: (line) => line.id,
    answer: (line) => (line.answer ? Pack.done(line.answer) : Pack.failed("no answer")),
  },
})

export const program = Effect.gen(function* () {
  const batch = yield* Batch.start(ask, ["puffin", "teal", "wren", "heron"], { costTotal: 15, poll: { every: 10 } })
  yield* batch.await
  const outcomes = Chunk.toArray(yield* Stream.runCollect(batch.results))
  return outcomes.map((outcome) => (outcome.state === "done" ? outcome.result : outcome.state))
}).pipe(Effect.scoped, Effect.provide(Store.layerMemory))
