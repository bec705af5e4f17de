/** The jobs that a list of items would make in a new batch, and their cost. It needs no store. */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Stream from "effect/Stream"
import { costOf as checked } from "../engine/cost/costOf.js"
import type { StepFailed } from "../engine/Operation.js"
import { affordable, type Bin, Bins, type Candidate, type Measure } from "../engine/packs/Bins.js"
import { boundsOf, measurer } from "../engine/packs/measure.js"
import * as Settings from "../engine/Settings.js"
import type { Job } from "../job/Job.js"
import { costOf, packingOf } from "../job/packs/rows.js"
import type { Item } from "../job/request/Visit.js"

export interface Survey {
  readonly jobs: number
  readonly cost: number
  /** The items that can be in no job, and the place and reason of the first. */
  readonly refused: { readonly count: number; readonly index: number; readonly message: string } | undefined
  /** The places of the items in the first job. */
  readonly first: Pick<Bin<number>, "group" | "members"> | undefined
}

/** Gives nothing for a job file that has neither packs nor costs. */
export const survey = <E>(job: Job, items: Stream.Stream<Item, E>): Effect.Effect<Survey | undefined, E> =>
  Effect.gen(function* () {
    const { costRate, costTotal, costWaiting } = job.options
    if ((job.pack ?? job.cost ?? costRate ?? costTotal ?? costWaiting) === undefined) return undefined
    const limits = (yield* Effect.orDie(Settings.check(job.options))).cost
    const costing = checked(costOf(job), limits)
    const measure: (item: Item) => Effect.Effect<Measure, StepFailed> = job.pack
      ? measurer(packingOf(job), limits)
      : (item) => Effect.map(costing(item), (cost) => ({ cost, bytes: 0, group: "null" }))
    const bins = new Bins<Candidate<number>>(yield* Effect.orDie(boundsOf(job.pack ?? { rows: 1 }, limits)))

    let [jobs, cost, index] = [0, 0, -1]
    let first: Survey["first"]
    let refused: Survey["refused"]
    const close = (bin: Bin<Candidate<number>>): void => {
      first ??= { group: bin.group, members: affordable(bin.members, limits.total).map(([place]) => place) }
      jobs++
      cost += bin.cost
    }
    const sort = (measured: Either.Either<Measure, StepFailed>): void => {
      index++
      if (Either.isRight(measured)) bins.put([index, measured.right.cost], measured.right).forEach(close)
      else refused = { index, message: measured.left.message, ...refused, count: (refused?.count ?? 0) + 1 }
    }
    yield* Stream.runForEachChunk(items, (chunk) =>
      Effect.forEach(chunk, (item) => Effect.map(Effect.either(measure(item)), sort), { discard: true }),
    )
    bins.rest.forEach(close)
    return { jobs, cost, first, refused }
  })
