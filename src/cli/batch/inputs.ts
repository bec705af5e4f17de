/** Reads what the user gave: the environment, the job file and the items. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as Path from "node:path"
import type * as Batch from "../../engine/Batch.js"
import * as Items from "../../items/Items.js"
import * as Job from "../../job/Job.js"
import type { Item } from "../../job/toOperation.js"
import * as EnvFile from "../../text/EnvFile.js"
import { InputError } from "../../text/InputError.js"
import type { Flags } from "../parse.js"

export const loadJob = (path: string, flags: Flags): Effect.Effect<Job.Job, InputError> =>
  Effect.flatMap(flags["env-file"] === undefined ? Effect.succeed({}) : EnvFile.read(flags["env-file"]), (fromFile) =>
    Job.load(path, { ...fromFile, ...process.env }),
  )

export interface Input {
  readonly items: Stream.Stream<Item, InputError>
  /** Nothing if no items were named. */
  readonly source?: Items.Source | undefined
  /** Turns a refusal by position into one by file and line. */
  readonly explain: (refused: Batch.ItemRefused) => Effect.Effect<never, InputError>
}

const adviceFor = ({ reason }: Batch.ItemRefused, earlier: number | undefined): string => {
  if (reason === "Repeated")
    return `Line ${earlier} has the same key. Remove one of the two, or choose a key that differs for every item.`
  if (reason === "Changed") return "Undo the change, give the item a new key, or do it again with --redo-changed."
  return "Fill it in, or change key in the job file."
}

/** It fails only when it is read, since a batch that has items already needs none. */
const oneEmptyItem = (job: Job.Job): Input => {
  const column = job.columns.find(({ required }) => required)
  return {
    items: column
      ? Stream.fail(
          new InputError({
            place: column.place,
            problem: `the job needs items with a column "${column.name}"`,
            advice: "Name an items file after the job file.",
          }),
        )
      : Stream.make({}),
    explain: ({ detail }) => new InputError({ problem: `the one empty item: ${detail}` }),
  }
}

const optionsOf = (job: Job.Job, flags: Flags): Effect.Effect<Items.Options, InputError> => {
  const { delimiter, encoding, "header-line": line, sheet } = flags
  if (flags["no-header"] && line !== undefined)
    return new InputError({ problem: "--no-header and --header-line exclude each other" })
  return Effect.succeed({
    delimiter,
    encoding,
    sheet,
    format: flags.format as Items.Options["format"],
    quote: flags.quote as Items.Options["quote"],
    header: flags["no-header"] ? false : line === undefined ? undefined : Number(line) || false,
    allRows: flags["all-rows"],
    wanted: job.columns,
    readsAll: job.readsWholeItem || job.columns.length === 0,
    // That is where `$file` looks first.
    relativeTo: Path.dirname(job.path),
  })
}

export const openItems = (
  job: Job.Job,
  path: string | undefined,
  flags: Flags,
): Effect.Effect<Input, InputError, Scope.Scope> =>
  Effect.gen(function* () {
    if (path === undefined) return oneEmptyItem(job)
    const source = yield* Items.open(path, yield* optionsOf(job, flags))
    const { findings, name, notes, rows } = source
    for (const note of notes) yield* Effect.logInfo(`${name}: ${note}`)
    // All items are read before any is sent, and that is when these are known.
    const warn = yield* Effect.once(
      Effect.flatMap(findings, ({ warnings }) =>
        Effect.forEach(warnings, (warning) => Effect.logWarning(`${name}: ${warning}`)),
      ),
    )
    const lineOf = (index: number | undefined): Effect.Effect<number | undefined, InputError> =>
      index === undefined
        ? Effect.succeed(undefined)
        : Effect.map(Stream.runHead(Stream.drop(rows, index)), (row) => Option.getOrUndefined(row)?.line)
    return {
      source,
      items: Stream.concat(
        Stream.map(rows, ({ item }) => item),
        Stream.execute(warn),
      ),
      explain: (refused) =>
        Effect.flatMap(
          Effect.all([lineOf(refused.index), lineOf(refused.earlier)]),
          ([line, earlier]) =>
            new InputError({
              place: { file: name, line },
              problem: refused.detail.replace(/^its/, "this item's"),
              advice: adviceFor(refused, earlier),
            }),
        ),
    }
  })
