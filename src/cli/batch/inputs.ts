/** Reads what the user gave: the environment, the job file and the items. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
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

export const openItems = (
  job: Job.Job,
  path: string | undefined,
  flags: Flags,
): Effect.Effect<Input, InputError, Scope.Scope> =>
  Effect.gen(function* () {
    if (path === undefined) return oneEmptyItem(job)
    const { name, notes, rows } = yield* Items.open(path, {
      ...flags,
      format: flags.format as Items.Format | undefined,
      wanted: job.columns,
    })
    for (const note of notes) yield* Effect.logInfo(`${name}: ${note}`)
    const lineOf = (index: number | undefined): Effect.Effect<number | undefined, InputError> =>
      index === undefined
        ? Effect.succeed(undefined)
        : Effect.map(Stream.runHead(Stream.drop(rows, index)), (row) => Option.getOrUndefined(row)?.line)
    return {
      items: Stream.map(rows, ({ item }) => item),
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
