/** How to run one item: submit it, poll until it has finished, download the result. */
import * as Data from "effect/Data"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"

/** A schema of `effect/Schema`, or of its forerunner `@effect/schema`. It must encode to JSON and need no services. */
export interface SchemaOf<A> {
  readonly Type: A
  readonly Context: never
  readonly ast: object
}

/** The job has not finished. */
export class Pending<Handle> {
  readonly _tag = "Pending"
  constructor(readonly options: PendingOptions<Handle>) {}
}

export interface PendingOptions<Handle> {
  /** Replaces the saved handle. */
  readonly handle?: Handle | undefined
  /** When to poll next, in place of the batch's cadence. */
  readonly after?: Duration.DurationInput | undefined
  /** The least wait before the next poll, as from `Retry-After`. */
  readonly notBefore?: Duration.DurationInput | undefined
  /** What the server said, for the message if the item fails while waiting. */
  readonly describe?: (() => string) | undefined
  /** The answer made no sense. Three such answers in a row fail the item. */
  readonly unexpected?: boolean | undefined
}

export type Status<Finished, Handle = never> =
  | Pending<Handle>
  | { readonly _tag: "Done"; readonly value: Finished }
  | { readonly _tag: "Failed"; readonly message: string }

export const pending = <Handle = never>(options: PendingOptions<Handle> = {}): Pending<Handle> => new Pending(options)

export const done = <Finished>(value: Finished): Status<Finished> => ({ _tag: "Done", value })

/** The server says that the job has failed. No job is left, so a retry submits it again. */
export const failed = (message: string): Status<never> => ({ _tag: "Failed", message })

/**
 * What an error says about the call that met it.
 *
 * - `transient`: it may or may not have taken effect, and may work next time. It is retried, except for a submit that
 *   is not repeatable: that item becomes `unsure`.
 * - `refused`: it surely did nothing, and may work next time. It is retried.
 * - `permanent`: it did nothing, and never will. The item fails at once.
 */
export type Fault = "transient" | "refused" | "permanent"

/** An error that says what it means. Fail with it, or map your own errors with `classify`. */
export class StepFailed extends Data.TaggedError("StepFailed")<{
  readonly message: string
  readonly fault: Fault
  /** The step's name in the item's error. Default: the function that failed. */
  readonly step?: string | undefined
  /** The HTTP status, if there was one. A poll's 404 or 410 implies `missing`. */
  readonly status?: number | undefined
  /** The job may be gone. A retry looks for it once more, and submits again if it is still missing. */
  readonly missing?: boolean | undefined
  /** With `refused`: pauses the whole batch for this long, and uses up no attempt. */
  readonly retryAfter?: Duration.DurationInput | undefined
}> {}

export interface Context<Item> {
  readonly item: Item
  readonly key: string
  /** The same for every try of one submit, also after a crash. Send it as an idempotency key. */
  readonly submitId: string
}

/** `E` and `R` are the errors and requirements of all its functions together. */
export interface Operation<Item, Result, E = never, R = never> {
  readonly _tag: "Operation"
  readonly definition: Erased<Item, Result, E, R>
}

/** An operation with the types that only pass between its own functions left out. */
export type Erased<Item, Result, E, R> = Definition<
  Item,
  unknown,
  unknown,
  Result,
  unknown,
  E,
  R,
  E,
  R,
  E,
  R,
  E,
  R,
  E,
  R
>

export interface Definition<Item, Handle, Finished, Result, Prepared, E1, R1, E2, R2, E3, R3, E4, R4, E5, R5> {
  /** What is saved, so that polling can resume. */
  readonly handle: SchemaOf<Handle>
  /** Needed where items are not plain JSON. */
  readonly item?: SchemaOf<Item> | undefined
  /** Needed where results are not plain JSON. A result that does not fit it fails its item. */
  readonly result?: SchemaOf<Result> | undefined
  /** The item's identity. Default: a digest of its content, numbered where items repeat. */
  readonly key?: ((item: Item) => string | Effect.Effect<string, StepFailed>) | undefined
  /** Work before the submit that is safe to repeat. It runs again if the batch stops before the submit. */
  readonly prepare?: ((item: Item, context: Context<Item>) => Effect.Effect<Prepared, E1, R1>) | undefined
  /** Starts the job. To say when to poll first, give `pending({ handle, after })`. */
  readonly submit: (
    item: Item,
    context: Context<Item> & { readonly prepared: Prepared },
  ) => Effect.Effect<NoInfer<Handle> | Pending<NoInfer<Handle>>, E2, R2>
  readonly poll: (handle: Handle, context: Context<Item>) => Effect.Effect<Status<Finished, NoInfer<Handle>>, E3, R3>
  /** Turns what the last poll gave into the result. Default: that is the result. After a stop it runs again, after a new poll. */
  readonly download?: ((finished: Finished, context: Context<Item>) => Effect.Effect<Result, E4, R4>) | undefined
  /** Called by `Batch.cancel`, and when a job passes its deadline. */
  readonly cancel?: ((handle: Handle, context: Context<Item>) => Effect.Effect<unknown, E5, R5>) | undefined
  /** Further items that a result gives rise to. They are committed with it, and known keys are dropped. */
  readonly follow?: ((result: NoInfer<Result>, item: Item) => Iterable<NoInfer<Item>>) | undefined
  /** Whether a submit may be repeated after it may have arrived: it is idempotent, or it sends `submitId`. */
  readonly repeatable?: boolean | undefined
  /** What an error of your own means. Default: `transient`, which never pays for a job twice. */
  readonly classify?: ((error: NoInfer<E1 | E2 | E3 | E4 | E5>) => Fault) | undefined
  /**
   * What the batch's limits and retries apply to: each call of these functions (the default), or each request that
   * they make through `Poller`.
   */
  readonly meter?: "calls" | "requests" | undefined
}

/** Types are inferred from the functions. Annotate the item in the first that takes one. */
export const make = <
  Item,
  Handle,
  Finished,
  Result = Finished,
  Prepared = undefined,
  E1 = never,
  R1 = never,
  E2 = never,
  R2 = never,
  E3 = never,
  R3 = never,
  E4 = never,
  R4 = never,
  E5 = never,
  R5 = never,
>(
  definition: Definition<Item, Handle, Finished, Result, Prepared, E1, R1, E2, R2, E3, R3, E4, R4, E5, R5>,
): Operation<Item, Result, E1 | E2 | E3 | E4 | E5, R1 | R2 | R3 | R4 | R5> => ({
  _tag: "Operation",
  definition: definition as Erased<Item, Result, E1 | E2 | E3 | E4 | E5, R1 | R2 | R3 | R4 | R5>,
})
