/** Writes a batch straight into a ledger, for states and times that a run would be slow to reach. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as PostgresDatabase from "../../layers/PostgresDatabase.js"
import * as SqliteDatabase from "../../layers/SqliteDatabase.js"
import * as SqlLedger from "../../layers/SqlLedger.js"
import { Ledger, type State } from "../../services/Ledger.js"
import { defaultName } from "../../src/engine/Settings.js"
import * as Json from "../../src/text/Json.js"

export interface Seed {
  readonly key: string
  /** Default: done. */
  readonly state?: State
  readonly item?: unknown
  readonly result?: unknown
  readonly files?: ReadonlyArray<string>
  /** Saved in place of `result` and `files`, as the library would. */
  readonly bare?: unknown
  readonly handle?: unknown
  readonly step?: string
  readonly error?: string
  readonly submittedAt?: number
  readonly endedAt?: number
}

const progressOf = ({
  bare,
  endedAt,
  error,
  files,
  handle,
  result,
  state = "done",
  step = "poll",
  submittedAt,
}: Seed) => ({
  state,
  submittedAt: submittedAt ?? null,
  endedAt: endedAt ?? null,
  handle: handle === undefined ? null : Json.stringify(handle),
  result: state === "done" ? Json.stringify(bare === undefined ? { result, files } : bare) : null,
  error: error === undefined ? null : JSON.stringify({ step, message: error, job: "none" }),
})

/** `store` is a batch's folder, or the URL of a database. */
export const seed = (store: string, seeds: ReadonlyArray<Seed>, name = defaultName): Promise<void> => {
  const database = store.startsWith("postgres")
    ? PostgresDatabase.layer({ url: Redacted.make(store) })
    : SqliteDatabase.layer({ path: `${store}/ledger.db`, exclusive: true })
  return Effect.gen(function* () {
    const book = yield* (yield* Ledger).open(name)
    for (const page of Arr.chunksOf([...seeds.entries()], 1000)) {
      const byKey = new Map(page.map(([, one]) => [one.key, one]))
      yield* book.add(
        page.map(([position, { item = {}, key }]) => ({
          key,
          item: Json.stringify(item),
          position,
          digest: "",
          depth: 0,
        })),
      )
      yield* Effect.forEach(
        yield* book.find({ keys: [...byKey.keys()] }),
        (entry) => book.record({ entry, set: progressOf(byKey.get(entry.key)!) }),
        { concurrency: "unbounded" },
      )
    }
  }).pipe(Effect.scoped, Effect.provide(Layer.provide(SqlLedger.layer, database)), Effect.runPromise)
}
