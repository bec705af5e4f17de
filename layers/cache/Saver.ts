/** Write-behind: changes are noted at once, written in groups, and kept until the storage has taken them. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import { Line } from "../../base/Line.js"
import { StoreError } from "../../services/Database.js"
import type { Saved, Storage } from "./Storage.js"

export interface Fetched<A> {
  readonly value: A
  readonly fetchedAt: number
}

export interface Saver<A> extends Pick<Storage, "inTransaction"> {
  /** A value that cannot be read, or no longer fits the schema, counts as missing. */
  readonly recall: (key: string) => Effect.Effect<Fetched<A> | undefined>
  /** `undefined` removes the saved copy. */
  readonly note: (key: string, fetched: Fetched<A> | undefined) => void
  readonly flush: Effect.Effect<void, StoreError>
}

/** For a cache without a schema. */
export const none = <A>(): Saver<A> => ({
  inTransaction: Effect.succeed(false),
  recall: () => Effect.succeed(undefined),
  note: () => {},
  flush: Effect.void,
})

/** `Database` waits out an outage for ever, which neither a `get` nor a closing scope can afford. */
const patiently = <A>(effect: Effect.Effect<A, StoreError>): Effect.Effect<A, StoreError> =>
  Effect.timeoutFail(Effect.interruptible(effect), {
    duration: "10 seconds",
    onTimeout: () => new StoreError({ reason: "Unavailable", message: "the store did not answer within 10 seconds" }),
  })

export const make = <A, Encoded>(
  name: string,
  schema: Schema.Schema<A, Encoded>,
  storage: Storage,
  capacity: number,
): Effect.Effect<Saver<A>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const json = Schema.parseJson(schema)
    const unsaved = new Map<string, Fetched<A> | undefined>()
    const changed = yield* Effect.makeLatch()
    const writer = new Line(1)

    // The storage would drop these anyway, and without this a long outage would fill the memory.
    const shed = Effect.sync(() => {
      const values = [...unsaved].filter(([, fetched]) => fetched !== undefined)
      for (const [key] of values.slice(0, -capacity)) unsaved.delete(key)
    })

    const write = Effect.gen(function* () {
      const group = new Map(unsaved)
      const changes = new Map<string, Saved | undefined>()
      let misfit: StoreError | undefined
      for (const [key, fetched] of group) {
        changes.set(key, undefined)
        if (fetched === undefined) continue
        const encoded = yield* Effect.either(Effect.sandbox(Effect.suspend(() => Schema.encode(json)(fetched.value))))
        if (Either.isRight(encoded)) {
          changes.set(key, { json: encoded.right, fetchedAt: fetched.fetchedAt })
        } else {
          // The parser's own message would show the value, which may be a secret.
          misfit = new StoreError({ reason: "Failed", message: `the value of "${key}" does not fit the schema` })
          group.delete(key)
        }
      }
      if (changes.size > 0) yield* Effect.tapError(patiently(storage.write(changes)), () => shed)
      // What a transaction has written may be rolled back, so it is written again afterwards.
      if (yield* storage.inTransaction) group.clear()
      for (const [key, fetched] of group) if (unsaved.get(key) === fetched) unsaved.delete(key)
      if (misfit) return yield* misfit
    })
    const inTurn = writer.run(write)
    const flush = Effect.flatMap(storage.inTransaction, (inside) => (inside ? write : inTurn))

    yield* Effect.addFinalizer(() =>
      Effect.catchAll(flush, (error) => Effect.logError(`The cache "${name}" was not saved: ${error.message}`)),
    )
    yield* changed.await.pipe(
      Effect.zipRight(changed.close),
      Effect.zipRight(flush),
      Effect.catchAll((error) => Effect.logWarning(`The cache "${name}" is not saved yet: ${error.message}`)),
      Effect.forever,
      Effect.interruptible,
      Effect.forkScoped,
    )

    return {
      flush,
      inTransaction: storage.inTransaction,
      note: (key, fetched) => {
        unsaved.delete(key)
        unsaved.set(key, fetched)
        changed.unsafeOpen()
      },
      recall: (key) =>
        Effect.gen(function* () {
          if (unsaved.has(key)) return unsaved.get(key)
          const saved = yield* patiently(storage.read(key))
          return saved && { value: yield* Schema.decode(json)(saved.json), fetchedAt: saved.fetchedAt }
        }).pipe(
          Effect.catchAllDefect((defect) =>
            Effect.as(Effect.logWarning(`The cache "${name}" cannot decode "${key}"`, Cause.die(defect)), undefined),
          ),
          Effect.catchTags({
            ParseError: () => Effect.succeed(undefined),
            StoreError: (error) =>
              Effect.as(Effect.logWarning(`The cache "${name}" cannot be read: ${error.message}`), undefined),
          }),
        ),
    }
  })
