/** Groups the items that did not end well by what went wrong. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import type { Counts, State } from "../../../services/Ledger.js"
import type * as Batch from "../../engine/Batch.js"
import * as Words from "../../text/Words.js"

export interface Cause {
  readonly state: State
  readonly step: string
  /** The first item's. The others differ from it only in keys, ids and quoted values. */
  readonly message: string
  readonly count: number
  /** The first few. */
  readonly keys: ReadonlyArray<string>
}

/** Past this many, further causes are counted together by their step. */
const mostCauses = 200

/** Counts an item towards its cause, if it has one, and gives the cause's key in the map. */
export const record = (
  causes: Map<string, Cause>,
  outcome: Batch.Outcome<unknown, unknown, unknown>,
): string | undefined => {
  if (!("error" in outcome)) return undefined
  const {
    error: { message, step },
    state,
  } = outcome
  const exact = `${state} ${step} ${Words.outline(message, outcome.key)}`
  const id = causes.size < mostCauses || causes.has(exact) ? exact : `${state} ${step}`
  const {
    count = 0,
    keys = [],
    ...first
  } = causes.get(id) ?? { state, step, message: id === exact ? message : "various other causes" }
  causes.set(id, { ...first, count: count + 1, keys: count < 3 ? [...keys, outcome.key] : keys })
  return id
}

export const causesOf = (
  batch: Pick<Batch.Inspection, "results">,
  counts: Counts,
): Effect.Effect<ReadonlyArray<Cause>, StoreError> =>
  Effect.gen(function* () {
    const causes = new Map<string, Cause>()
    for (const state of (["failed", "unsure", "cancelled"] as const).filter((state) => counts[state] > 0))
      yield* Stream.runForEach(batch.results(state), (outcome) => Effect.sync(() => record(causes, outcome)))
    return [...causes.values()].sort((a, b) => b.count - a.count)
  })

const shown = 8

export const describe = (causes: ReadonlyArray<Cause>): ReadonlyArray<string> => [
  ...causes.slice(0, shown).map(({ count, keys, message, state, step }) => {
    const examples = [...keys.map((key) => Words.excerpt(key, 40)), ...(count > keys.length ? ["…"] : [])].join(", ")
    return `  ${count.toLocaleString("en-US")} ${state} at ${step} (${examples}):\n    ${Words.excerpt(message, 600)}`
  }),
  ...(causes.length > shown ? [`  and ${Words.count(causes.length - shown, "other cause")}`] : []),
]
