/** The way from a process to the store. It takes time, a write can fail, and the process can die on either side of one. */
import * as Effect from "effect/Effect"
import { StoreError } from "../../../services/Database.js"
import type { Process } from "../world/Process.js"
import type { World } from "../world/World.js"

export interface Link {
  readonly read: <A>(query: Effect.Effect<A, StoreError>) => Effect.Effect<A, StoreError>
  readonly write: <A>(what: string, change: Effect.Effect<A, StoreError>) => Effect.Effect<A, StoreError>
}

export const linkOf = (world: World, process: Process): Link => {
  const { store, story, time, weather } = world
  const dice = world.dice.for(`${process.name} store`)
  const traits = world.dice.for("link")
  const slowest = traits.pick(1, 5, 30)
  const stalls = traits.pick(0, 0, 0.02)
  const failures = traits.pick(0, 0, 0.01)
  let busyUntil = 0

  /** SQLite takes one statement after another. Those to PostgreSQL, and their answers, may overtake each other. */
  const travel = (isWrite: boolean): Effect.Effect<void> =>
    Effect.suspend(() => {
      const isStalled = isWrite && !weather.isCalm && dice.chance(stalls)
      const takes = isStalled ? dice.between(500, 8000) : dice.between(0, isWrite || store.shared ? slowest : 0)
      if (isStalled) story.count("slow commits")
      if (store.shared) return process.sleep(takes)
      busyUntil = Math.max(busyUntil, time.now) + takes
      return process.sleep(busyUntil - time.now)
    })
  const back = (isWrite: boolean): Effect.Effect<void> => (store.shared ? travel(isWrite) : Effect.void)

  const mayFail = (what: string, isFull: boolean): Effect.Effect<void, StoreError> =>
    Effect.suspend(() => {
      if (weather.isCalm || !(isFull || dice.chance(failures))) return Effect.void
      story.count("failed commits")
      story.tell(`${process.name}: the store fails ${what}`)
      return new StoreError({ reason: isFull ? "Full" : "Failed", message: `the store failed ${what}` })
    })

  return {
    read: (query) => Effect.zipLeft(Effect.zipRight(travel(false), process.atOnce(query)), back(false)),
    write: (what, change) =>
      Effect.gen(function* () {
        yield* travel(true)
        yield* process.brink(`before ${what}`)
        yield* mayFail(`before ${what}`, process.isDiskFull)
        const result = yield* process.atOnce(change)
        yield* process.brink(`after ${what}`)
        yield* back(true)
        yield* mayFail(`after ${what}`, false)
        return result
      }),
  }
}
