/** Refuses to begin a batch afresh in a folder which shows that it has been run, and paid for, with another ledger. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import * as Fs from "node:fs"
import * as Path from "node:path"
import type { StoreError } from "../../../services/Database.js"
import { Ledger } from "../../../services/Ledger.js"
import { InputError } from "../../text/InputError.js"
import type { Flags } from "../parse.js"
import { pathIn } from "./results.js"
import { ledgerOf, outOf, sharedUrlOf } from "./stores.js"

/** It has a line for each shared batch that has used the folder: the batch's name, a tab, and its store's address. */
const markOf = (flags: Flags): string => Path.join(outOf(flags), ".shared-store")

const marked = (flags: Flags): ReadonlyMap<string, string> => {
  const text = Fs.existsSync(markOf(flags)) ? Fs.readFileSync(markOf(flags), "utf8") : ""
  return new Map(Array.from(text.matchAll(/^(.*)\t(.*)$/gm), ([, name, store]) => [name!, store!]))
}

/** Without the user and the password. */
const addressOf = (url: Redacted.Redacted): string => {
  const parsed = URL.parse(Redacted.value(url))
  return parsed?.host ? `${parsed.host}${parsed.pathname}` : "a local socket"
}

/** Call it before the folder's own ledger is opened, which would make a new one. */
export const guardFolder = (flags: Flags): Effect.Effect<void, InputError> =>
  Effect.suspend(() => {
    if (sharedUrlOf(flags)) return Effect.void
    const out = outOf(flags)
    const [shared] = marked(flags)
    if (shared)
      return new InputError({
        problem: `${out} belongs to the batch "${shared[0]}" in the shared store at ${shared[1]}, and without that its items would be paid for again`,
        advice: `Give --store, or set BIDE_STORE. For a batch of its own, use another --out, or delete ${markOf(flags)}.`,
      })
    if (Fs.existsSync(ledgerOf(flags)) || !Fs.statSync(pathIn(out), { throwIfNoEntry: false })?.size) return Effect.void
    return new InputError({
      problem: `${pathIn(out)} is there, but ${ledgerOf(flags)} is not, so every item would be paid for again`,
      advice: `Put the ledger back, or give --store if the batch is in a shared one. To start afresh, use another --out, or delete ${pathIn(out)} too.`,
    })
  })

/** The mark is only a safeguard, so a folder that cannot take it is no obstacle. */
export const remember = (flags: Flags, batch: string): Effect.Effect<void> =>
  Effect.ignore(
    Effect.try(() => {
      const url = sharedUrlOf(flags)
      if (url === undefined || marked(flags).has(batch)) return
      Fs.mkdirSync(outOf(flags), { recursive: true })
      Fs.appendFileSync(markOf(flags), `${batch}\t${addressOf(url)}\n`)
    }),
  )

/** Call it before items are added to a shared store. */
export const guardStore = (flags: Flags, batch: string): Effect.Effect<void, InputError | StoreError, Ledger> =>
  Effect.gen(function* () {
    const url = sharedUrlOf(flags)
    if (url === undefined) return
    const book = yield* Effect.flatMap(Ledger, (ledger) => ledger.open(batch))
    if (Option.isSome(yield* Stream.runHead(book.entries()))) return
    const before = marked(flags).get(batch)
    if (before !== undefined && before !== addressOf(url))
      return yield* new InputError({
        problem: `the batch "${batch}" in ${outOf(flags)} was run with the store at ${before}. The one at ${addressOf(url)} does not have it, so its items would be paid for again`,
        advice: `Check --store and BIDE_STORE. To start afresh, use another --out, or delete ${markOf(flags)}.`,
      })
    if (Fs.existsSync(ledgerOf(flags)))
      yield* Effect.logWarning(
        `the shared store knows nothing of the batch in ${ledgerOf(flags)}, so items that were run there are submitted again`,
      )
  }).pipe(Effect.scoped)
