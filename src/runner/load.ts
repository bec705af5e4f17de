/** The ways to get a job: from a path, a text, an object or a recipe's name. */
import type { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import * as Redacted from "effect/Redacted"
import * as Path from "node:path"
import * as Yaml from "yaml"
import type { JobFile } from "../job/file/JobFile.js"
import * as Compiled from "../job/Job.js"
import type { Outline as Job } from "../job/Outline.js"
import { InputError } from "../text/InputError.js"
import * as TextFile from "../text/TextFile.js"
import { folderOf } from "./recipes.js"

/** A job file as an object. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- an app's declarations can name an interface
export interface Definition extends JobFile {}

export interface LoadOptions {
  /** All that the job sees as `env`. Default: the process's environment. */
  readonly env?: Readonly<Record<string, string | Redacted.Redacted | undefined>> | undefined
}

export interface TextOptions extends LoadOptions {
  /** Names the job in messages, and is what its script and uploads are relative to. Default: `job.yaml`. */
  readonly path?: string | undefined
}

/** Every job is made here, and has more to it than users see. */
export const compiled = (job: Job): Compiled.Job => job as Compiled.Job

/** Parsing YAML takes hundreds of times a file's size in memory. */
const largest = 512 * 1024

/** A job from YAML or JSON. Like the other ways to get one, it checks the whole job and sends nothing. */
export const fromText = (text: string, { env, path = "job.yaml" }: TextOptions = {}): Effect.Effect<Job, InputError> =>
  Effect.suspend(() =>
    Compiled.fromText(
      path,
      text.replace(/^\uFEFF/, "").replace(/\r\n?/g, "\n"),
      Record.map(env ?? process.env, (value) => (Redacted.isRedacted(value) ? Redacted.value(value) : value)),
    ),
  )

export const load = (path: string, options?: LoadOptions): Effect.Effect<Job, InputError, FileSystem> =>
  Effect.flatMap(TextFile.read(path, { what: "job file", maxBytes: largest }), (text) =>
    fromText(text, { ...options, path }),
  )

/** YAML would write a secret as the text `<redacted>`, and that would be sent. */
const refuseSecret = (name: unknown, value: unknown): unknown => {
  if (Redacted.isRedacted(value)) throw new Error(`${String(name)} is Redacted, so give it in env`)
  return value
}

/** A job from an object. The lines that an error quotes are those of the object as YAML. */
export const make = (definition: Definition, options?: TextOptions): Effect.Effect<Job, InputError> =>
  Effect.try({
    try: () => Yaml.stringify(definition, refuseSecret, { aliasDuplicateObjects: false, lineWidth: 0 }),
    catch: (error) => new InputError({ problem: `the job must be plain data: ${(error as Error).message}` }),
  }).pipe(Effect.flatMap((text) => fromText(text, options)))

/** The job that `bide init` would write. Its batch is named after the recipe. */
export const recipe = (name: string, options?: LoadOptions): Effect.Effect<Job, InputError, FileSystem> =>
  folderOf(name).pipe(
    Effect.flatMap((folder) => load(Path.join(folder, "job.yaml"), options)),
    Effect.map((job) => ({ ...job, name })),
  )
