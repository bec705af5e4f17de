/** Puts many items in one job. Each stays an item, with its own key, state and result. */
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import type { StoreError } from "../../services/Database.js"
import type { Erased, Operation, SchemaOf, StepFailed } from "./Operation.js"

/** What the job's functions get in place of an item. */
export interface Pack<Row> {
  /** In input order. They are read from the ledger each time the stream is run. */
  readonly rows: Stream.Stream<Row, StepFailed | StoreError>
  readonly count: number
  /** What `by` gave for each of its rows. */
  readonly group: unknown
}

/** A value, or an Effect that gives it. What throws or fails here fails one row. */
export type Given<A> = A | Effect.Effect<A, StepFailed>

/** What a line says of its row. */
export type Answer<Result> =
  | { readonly _tag: "Done"; readonly value: Result }
  | { readonly _tag: "Failed"; readonly message: string; readonly again?: boolean | undefined }

export const done = <Result>(value: Result): Answer<Result> => ({ _tag: "Done", value })

export const failed = (message: string): Answer<never> => ({ _tag: "Failed", message })

/** The row was not worked on. It goes into a new pack, up to `retry.attempts` times in all. */
export const again = (message: string): Answer<never> => ({ _tag: "Failed", message, again: true })

/** Stands for a line that could not be read. It is reported, and the other lines are kept. */
export class Damaged {
  readonly _tag = "Damaged"
  /** Where it is, and what is wrong. */
  constructor(readonly message: string) {}
}

export interface Lines<Output, Line, E, R> {
  /** It must fail if the lines are cut short, or the rows of the missing ones would fail. */
  readonly lines: (output: Output) => Stream.Stream<Line | Damaged, E, R>
  /** The `rowId` that a line answers, or what the pack's `id` gave. With `"index"`, lines are in the order of the rows. */
  readonly id: "index" | ((line: NoInfer<Line>) => Given<string | undefined>)
  /** Where a line is, for warnings. Default: its number. */
  readonly place?: ((line: NoInfer<Line>) => string) | undefined
  /** About how many bytes a line has. With it, fewer are held at once where they are large. */
  readonly size?: ((line: NoInfer<Line>) => number) | undefined
  /** @internal Whether all lines are at hand once the first has come, and are quickly answered. Large packs then take turns. */
  readonly isAtHand?: boolean | undefined
  /** Why rows have no line, if the job says so. */
  readonly reason?: ((output: Output) => string | undefined) | undefined
}

/** How a job's result becomes its rows' results. With `answerAll` or `"index"`, a pack's lines are held in memory. */
export type Split<Item, Output, Line, Result, E, R> = Lines<Output, Line, E, R> &
  (
    | { readonly answer: (line: NoInfer<Line>, item: Item) => Given<Answer<Result>>; readonly answerAll?: undefined }
    | {
        /** For rows that have several lines. */
        readonly answerAll: (lines: ReadonlyArray<NoInfer<Line>>, item: Item) => Given<Answer<Result>>
        readonly answer?: undefined
      }
  )

export interface Options<Item, Row, Output, Line, Result, E, R> extends Pick<
  Erased<Item, NoInfer<Result>, never, never>,
  "key" | "cost" | "follow"
> {
  /** The most rows in a job. Default, and at most: a million. */
  readonly rows?: number | undefined
  /** The most bytes of its rows together. */
  readonly bytes?: number | undefined
  /** What is sent for an item. `rowId` is of `A-Za-z0-9_-`, and differs in each submit. */
  readonly row: (item: Item, rowId: string) => Given<NoInfer<Row>>
  /** A row's bytes. Default: those of its line in JSON Lines. */
  readonly size?: ((row: NoInfer<Row>) => number) | undefined
  /** Rows share a job only if this JSON is equal. */
  readonly by?: ((item: Item) => Given<unknown>) | undefined
  /** What `split.id` will find, for a service that takes no `rowId`. Different rows with one id go in different packs. */
  readonly id?: ((item: Item) => Given<string>) | undefined
  /** How long the rows of a feed wait for more to fill their pack. Default: 5 seconds. */
  readonly linger?: Duration.DurationInput | undefined
  /** Without it, every row has its job's outcome and result. */
  readonly split?: Split<Item, Output, Line, Result, E, R> | undefined
  readonly item?: SchemaOf<Item> | undefined
  readonly result?: SchemaOf<Result> | undefined
}

/** @internal */
export type Packing<Item, Result, E, R> = Options<Item, unknown, unknown, unknown, Result, E, R>

/**
 * Turns an operation on packs into one on their items. `jobs` and `submitRate` then count packs, and all else counts
 * items.
 */
export const make = <Item, Row, Output, E, R, Line = never, Result = Output, E2 = never, R2 = never>(
  { definition }: Operation<Pack<Row>, Output, E, R>,
  options: Options<Item, Row, Output, Line, Result, E2, R2>,
): Operation<Item, Result, E | E2, R | R2> => {
  const { cost, follow, item, key, split } = options
  const result = options.result ?? (split ? undefined : definition.result)
  // The engine hands packs to the job's functions, and items to these.
  const packed = { ...definition, item, result, key, cost, follow, packing: options }
  return { _tag: "Operation", definition: packed as unknown as Erased<Item, Result, E | E2, R | R2> }
}
