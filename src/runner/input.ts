/** A job's items, from a file or a list. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as Path from "node:path"
import type * as Batch from "../engine/Batch.js"
import * as Items from "../items/Items.js"
import type { Outline as Job } from "../job/Outline.js"
import type { Item } from "../job/toOperation.js"
import { InputError } from "../text/InputError.js"
import { compiled } from "./load.js"

/** Items that have been opened for a job. */
export interface Input {
  /** Can be run many times while the scope is open. */
  readonly items: Stream.Stream<Item, InputError>
  /** The file that they come from, if any. */
  readonly source?: Items.Source | undefined
  /** @internal */
  readonly path?: string | undefined
  /** @internal All of the source's items, which a caller may have put others in the place of. */
  readonly whole?: Input["items"] | undefined
  /** @internal Turns a refusal by position into one by file and line. */
  readonly explain: (refused: Batch.ItemRefused) => Effect.Effect<never, InputError>
}

/** The path of an items file, what `openItems` gave, or a list. */
export type Given = string | Input | Iterable<Item>

const adviceFor = ({ reason }: Batch.ItemRefused, earlier: string): string => {
  if (reason === "Repeated")
    return `${earlier} has the same key. Remove one of the two, or choose a key that differs for every item.`
  if (reason === "Changed") return "Undo the change, give the item a new key, or do it again with --redo-changed."
  return "Fill it in, or change key in the job file."
}

/** Opens a file as the job needs it: its columns help to find the header, and must be there. It logs what is in doubt. */
export const openItems = (
  job: Job,
  path: string,
  options?: Omit<Items.Options, "readsAll" | "relativeTo" | "wanted">,
): Effect.Effect<Input, InputError, Scope.Scope> =>
  Effect.gen(function* () {
    const source = yield* Items.open(path, {
      ...options,
      wanted: job.columns,
      readsAll: compiled(job).readsWholeItem || job.columns.length === 0,
      // That is where `$file` looks first.
      relativeTo: Path.dirname(job.path),
    })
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
    const items = Stream.concat(
      Stream.map(rows, ({ item }) => item),
      Stream.execute(warn),
    )
    return {
      path,
      source,
      items,
      whole: items,
      explain: (refused) =>
        Effect.flatMap(
          Effect.all([lineOf(refused.index), lineOf(refused.earlier)]),
          ([line, earlier]) =>
            new InputError({
              place: { file: name, line },
              problem: refused.detail.replace(/^its/, "this item's"),
              advice: adviceFor(refused, `Line ${earlier}`),
            }),
        ),
    }
  })

export const inputOf = (job: Job, given: Given): Effect.Effect<Input, InputError, Scope.Scope> => {
  if (typeof given === "string") return openItems(job, given)
  if (!(Symbol.iterator in given)) return Effect.succeed(given)
  return Effect.sync(() => ({
    items: Stream.fromIterable(Array.from(given)),
    explain: (refused) =>
      new InputError({ problem: refused.message, advice: adviceFor(refused, `Item ${(refused.earlier ?? 0) + 1}`) }),
  }))
}
