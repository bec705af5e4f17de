import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Stream from "effect/Stream"
import * as Fs from "node:fs"
import * as Path from "node:path"
import { setImmediate } from "node:timers/promises"
import { InputError } from "../../text/InputError.js"
import { replaceFile } from "../batch/replaceFile.js"
import { inspect, ledgerOf } from "../batch/stores.js"
import type { Command } from "../Command.js"
import { formats, workbook } from "../export/formats.js"
import * as Output from "../export/output.js"
import type { Flags } from "../parse.js"

type Format = keyof typeof formats | "xlsx"

const formatOf = ({ format, to }: Flags): Effect.Effect<Format> => {
  if (format !== undefined) return Effect.succeed(format as Format)
  if (to === undefined) return Effect.map(Output.isWorkbook, (is) => (is ? "xlsx" : "csv"))
  const extension = Path.extname(to).slice(1).toLowerCase()
  return Effect.succeed(extension === "xlsx" || Object.hasOwn(formats, extension) ? (extension as Format) : "csv")
}

const realOf = (path: string): string => {
  const whole = Path.resolve(path)
  const { base, dir, root } = Path.parse(whole)
  return Either.getOrElse(
    Either.try(() => Fs.realpathSync(whole)),
    () => (whole === root ? root : Path.join(realOf(dir), base)),
  )
}

const refusalOf = (flags: Flags, format: Format): InputError | undefined => {
  const { bom, out, to } = flags
  if (bom && format !== "csv" && format !== "tsv")
    return new InputError({ problem: `--bom is for csv and tsv, not for ${format}` })
  if (format === "xlsx" && to === undefined && process.stdout.isTTY)
    return new InputError({ problem: "a workbook cannot be shown here", advice: "Name a file: --to results.xlsx" })
  if (out !== undefined && /\.(xlsx|[ct]sv|jsonl?)$/i.test(out) && !Fs.existsSync(ledgerOf(flags)))
    return new InputError({ problem: "--out is the batch's folder", advice: `To write a file, pass --to ${out}.` })
  if (to !== undefined && realOf(to).startsWith(realOf(ledgerOf(flags))))
    return new InputError({ problem: `${to} is the batch's ledger`, advice: "Give --to another name." })
  return undefined
}

export const command: Command = (invocation) =>
  Effect.gen(function* () {
    const { bom = false, to } = invocation.flags
    const format = yield* formatOf(invocation.flags)
    const refusal = refusalOf(invocation.flags, format)
    if (refusal) return yield* refusal

    const batch = yield* inspect(invocation)
    // SQLite and a file answer at once, so without a turn for the event loop no signal would be heard.
    const outcomes = Stream.mapChunksEffect(batch.results(), (page) => Effect.promise(() => setImmediate(page)))
    let isAscii = true
    const content: Stream.Stream<string | Uint8Array, Stream.Stream.Error<typeof outcomes>> = format === "xlsx"
      ? workbook(outcomes)
      : Stream.concat(Stream.make(bom ? "\ufeff" : ""), formats[format](outcomes)).pipe(
          Stream.tap((text) => Effect.sync(() => (isAscii &&= Buffer.byteLength(text) === text.length))),
        )
    yield* to === undefined ? Output.print(content) : replaceFile(to, content)
    if ((format === "csv" || format === "tsv") && !bom && !isAscii && (to !== undefined || Fs.fstatSync(1).isFile()))
      yield* Effect.logInfo("The table has text beyond ASCII. For Excel to read it rightly, export it with --bom.")
    return 0
  })
