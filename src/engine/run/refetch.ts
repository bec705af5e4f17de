/** Collects the results of done items afresh. It submits nothing, and where it fails the old result stands. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import type { Entry } from "../../../services/Ledger.js"
import { Work } from "../../request/Terms.js"
import { collect, keepWitnesses } from "./collect.js"
import { onItemFailure, postponementIn } from "./failure.js"
import { contextOf, type Run, termsOf } from "./Run.js"

export interface Refetched {
  refreshed: number
  /** The items whose old result stands. */
  readonly failures: Array<{ readonly key: string; readonly message: string }>
}

/** Fills in `account` as it goes, since it may be stopped. */
export const refetch = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  account: Refetched,
): Effect.Effect<void, StoreError, R> => {
  const { book, call, codecs, definition, health, items, packs, settings } = run

  /** Gives what went wrong, if anything did. */
  const collectAgain = (entry: Entry): Effect.Effect<string | undefined, unknown, R> =>
    Effect.gen(function* () {
      if (entry.handle === null) return "its job's id was not kept. Give it with attach"
      const work = new Work(entry.key, false)
      const context = contextOf(run, entry)
      const handle = codecs.handle.read(entry.handle)
      const status = yield* call(termsOf(run, "poll", work, { repeatable: true }), () =>
        definition.poll(handle, context),
      )
      if (status._tag === "Failed") return status.message
      if (status._tag === "Pending")
        return `its job does not look finished: ${status.options.describe?.() ?? "it is pending"}`
      keepWitnesses(work)
      const { results } = yield* collect(run, entry, work, status.value, context)
      account.refreshed += results
      return undefined
    })

  const one = (entry: Entry): Effect.Effect<void, StoreError, R> =>
    onItemFailure(collectAgain(entry), definition.classify, ({ message }) => Effect.succeed(message)).pipe(
      Effect.catchAllCause((cause) =>
        postponementIn(cause) ? Effect.succeed("it was interrupted") : Effect.failCause(cause),
      ),
      Effect.map((message) => {
        health.forget(entry.key, message === undefined)
        if (message !== undefined) account.failures.push({ key: entry.key, message })
      }),
    )

  const chosen = packs && items.only ? packs.keysOf(items.only) : Effect.succeed(items.only)
  return Stream.flatMap(chosen, (only) =>
    Stream.filter(packs?.answered ?? book.entries("done"), ({ key }) => only?.has(key) ?? true),
  ).pipe(
    Stream.take(Math.min(items.limit, Number.MAX_SAFE_INTEGER)),
    Stream.mapEffect(one, { concurrency: 2 * settings.limits.requests, unordered: true }),
    Stream.runDrain,
  )
}
