import * as Effect from "effect/Effect"
import { Ledger } from "../../../services/Ledger.js"
import * as Batch from "../../engine/Batch.js"
import { named } from "../../engine/attach.js"
import { savedError } from "../../engine/Outcome.js"
import { attachment } from "../../job/attachment.js"
import type { Handle } from "../../job/request/Visit.js"
import { type Item, settingOf } from "../../job/toOperation.js"
import { InputError } from "../../text/InputError.js"
import * as Json from "../../text/Json.js"
import * as Words from "../../text/Words.js"
import { loadJob } from "../batch/inputs.js"
import * as Results from "../batch/results.js"
import * as Stores from "../batch/stores.js"
import * as Wiring from "../batch/wiring.js"
import type { Command } from "../Command.js"

/** `id=007` is text, and `id:=7` is JSON. */
const pairOf = (written: string): Effect.Effect<readonly [string, unknown], InputError> => {
  const [, name, isJson, value] = /^([^=:]+)(:?)=(.+)$/s.exec(written) ?? []
  const advice = "Write id=abc for text, or id:=12 for a number or other JSON."
  if (name === undefined) return new InputError({ problem: `"${written}" is not NAME=VALUE`, advice })
  return Effect.try({
    try: () => [name, isJson ? Json.parse(value!) : value] as const,
    catch: () => new InputError({ problem: `the value of ${name} is not JSON`, advice }),
  })
}

export const command: Command = ({ flags, operands: [path, key, ...pairs] }) =>
  Effect.gen(function* () {
    const values = Object.fromEntries(yield* Effect.forEach(pairs, pairOf))
    const job = yield* loadJob(path!, flags)
    yield* Stores.requireBatch(flags)

    return yield* Effect.gen(function* () {
      const name = yield* Stores.choose(flags.name ?? job.name)
      const entry = yield* named(yield* Effect.flatMap(Ledger, (ledger) => ledger.open(name)), key!)
      const earlier = (savedError(entry)?.remembered ?? Json.parse(entry.handle ?? "null") ?? undefined) as Handle
      const context = { key: key!, item: Json.parseExactly(entry.item) as Item, submitId: entry.submitId ?? "" }
      const handle = yield* attachment(job, settingOf(job, undefined), context, earlier, values)
      yield* Batch.attach(yield* Wiring.operationOf(job, { ...flags, name }), key!, handle, { name })
      yield* Results.write(Stores.outOf(flags), name)
      const next = entry.state === "done" ? "bide run --refetch fetches its result" : "The next run polls it"
      yield* Effect.logInfo(`${Words.printable(key!)} has its job. ${next}.`)
      return 0
    }).pipe(
      Effect.catchTags({
        IllegalArgumentException: ({ message }) => new InputError({ problem: message }),
        Unworkable: ({ message }) => new InputError({ problem: `nothing was attached: ${message}` }),
      }),
      Effect.scoped,
      Effect.provide(Wiring.layer(flags)),
    )
  })
