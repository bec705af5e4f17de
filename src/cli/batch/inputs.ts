/** Reads what the user gave: the environment, the job file and the items. */
import type { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type * as Items from "../../items/Items.js"
import type * as Compiled from "../../job/Job.js"
import * as Job from "../../runner/Job.js"
import { compiled } from "../../runner/load.js"
import * as EnvFile from "../../text/EnvFile.js"
import { InputError } from "../../text/InputError.js"
import type { Flags } from "../parse.js"

export const loadJob = (path: string, flags: Flags): Effect.Effect<Compiled.Job, InputError, FileSystem> =>
  Effect.gen(function* () {
    const fromFile = flags["env-file"] === undefined ? {} : yield* EnvFile.read(flags["env-file"])
    return compiled(yield* Job.load(path, { env: { ...fromFile, ...process.env } }))
  })

export type Input = Job.Input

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

const optionsOf = (flags: Flags): Effect.Effect<Items.Options, InputError> => {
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
  })
}

export const openItems = (
  job: Job.Job,
  path: string | undefined,
  flags: Flags,
): Effect.Effect<Input, InputError, Scope.Scope> =>
  path === undefined
    ? Effect.succeed(oneEmptyItem(job))
    : Effect.flatMap(optionsOf(flags), (options) => Job.openItems(job, path, options))
