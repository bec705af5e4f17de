/** Each run leaves a note of the requests that it made, and the notes add up to the batch's. */
import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import type * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"
import { shielded } from "../../../base/shielded.js"
import type { Meter, Traffic } from "../../../services/Budget.js"
import type { StoreError } from "../../../services/Database.js"
import type { Notes } from "../../../services/Ledger.js"

export type Requests = Traffic["kinds"]

const prefix = "requests:"
const none = { requests: 0, retries: 0, refusals: 0 }

export const countOf = (kinds: Requests): number =>
  Object.values(kinds).reduce((sum, { requests }) => sum + requests, 0)

/** An effect that brings this run's note up to date, and tells whether any request was made since it last ran. */
export const saver = (meter: Meter, notes: Notes): Effect.Effect<boolean, StoreError> => {
  const name = prefix + randomUUID()
  let saved = 0
  return Effect.flatMap(meter.traffic, ({ kinds }) => {
    const sent = countOf(kinds)
    if (sent === saved) return Effect.succeed(false)
    saved = sent
    return Effect.as(notes.set(name, JSON.stringify(kinds)), true)
  })
}

/**
 * Saves the note, and then runs `also`, each minute while requests are made and when the scope closes. After a minute
 * without any it sets no timer until `active` opens.
 */
export const keep = (
  meter: Meter,
  notes: Notes,
  active: Effect.Latch,
  also: Effect.Effect<void, StoreError>,
): Effect.Effect<void, never, Scope.Scope> => {
  const save = Effect.isSuccess(Effect.flatten(Effect.whenEffect(also, saver(meter, notes))))
  const round = Effect.gen(function* () {
    yield* active.await
    yield* Effect.sleep("1 minute")
    yield* active.close
    if (yield* save) yield* active.open
  })
  return Effect.zipRight(
    Effect.addFinalizer(() => shielded(Effect.timeoutOption(save, "1 second"))),
    Effect.asVoid(Effect.forkScoped(Effect.interruptible(Effect.forever(round)))),
  )
}

export const total = (notes: Notes): Effect.Effect<Requests, StoreError> =>
  Effect.map(notes.list(prefix), (texts) =>
    texts.reduce<Requests>(
      (sum, text) => {
        const run = JSON.parse(text) as Partial<Requests>
        return Record.map(sum, ({ refusals, requests, retries }, kind) => {
          const more = run[kind] ?? none
          return {
            requests: requests + more.requests,
            retries: retries + more.retries,
            refusals: refusals + more.refusals,
          }
        })
      },
      { shared: none, prepare: none, submit: none, poll: none, download: none, cancel: none },
    ),
  )
