/** How to run one item: submit it, poll until it has finished, download the result. */
import * as Data from "effect/Data"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type { RequestFailed } from "../../services/Poller.js"
import type { Packing } from "./Pack.js"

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
  | { readonly _tag: "Failed"; readonly message: string; readonly again?: boolean | undefined }

export const pending = <Handle = never>(options: PendingOptions<Handle> = {}): Pending<Handle> => new Pending(options)

export const done = <Finished>(value: Finished): Status<Finished> => ({ _tag: "Done", value })

/** The server says that the job has failed. No job is left, so a retry submits it again. */
export const failed = (message: string): Status<never> => ({ _tag: "Failed", message })

/**
 * The job ended without doing the work, for a passing reason such as a full queue. The item is submitted again after a
 * pause, and the batch keeps to the number of jobs that the server took.
 */
export const again = (message: string): Status<never> => ({ _tag: "Failed", message, again: true })

/**
 * What an error says about the call that met it.
 *
 * - `transient`: it may or may not have taken effect, and may work next time. It is retried, except for a submit that
 *   is not repeatable: that item becomes `unsure`.
 * - `refused`: it surely did nothing, and may work next time. It is retried.
 * - `permanent`: it did nothing, and never will. The item fails at once.
 */
export type Fault = "transient" | "refused" | "permanent"

/**
 * Besides a fault, it may say that the call did nothing because the service is `away`, or that the batch must `halt`.
 * `StepFailed` has fields of those names.
 */
export type Classify<E> = (error: E) => Fault | "away" | "halt"

/** What a failed request means for the step that made it. */
export const faultOf = (error: RequestFailed): Fault => {
  if (error.unsure) return "transient"
  return error.reason === "Connect" || error.reason === "Deadline" || error.reply?.status === 503
    ? "refused"
    : "permanent"
}

export interface Failure {
  readonly message: string
  readonly fault: Fault
  /** The step's name in the item's error. Default: the function that failed. */
  readonly step?: string | undefined
  /** The HTTP status, if there was one. A poll's 404 or 410 implies `missing`. */
  readonly status?: number | undefined
  /** The job may be gone. A retry looks for it once more, and submits again if it is still missing. */
  readonly missing?: boolean | undefined
  /** The reply was a page that may be a gateway's, so it says nothing of whether a job is there. */
  readonly astray?: boolean | undefined
  /** With `refused`: pauses the whole batch for this long, and uses up no attempt. */
  readonly retryAfter?: Duration.DurationInput | undefined
  /** The service is down. The batch waits for it, up to `retry.outage`, and no item uses up an attempt. */
  readonly away?: boolean | undefined
  /** Nothing will work until a person acts. The item stays as it is, and nothing more is submitted. */
  readonly halt?: boolean | undefined
  /** From a submit: the item's job is there, but its handle is not known. `find` looks for it, and it is not sent again. */
  readonly exists?: boolean | undefined
  /** From a submit: JSON to keep with an unsure item, for `reread`. */
  readonly clue?: unknown
}

/** An error that says what it means. Fail with it, or map your own errors with `classify`. */
export class StepFailed extends Data.TaggedError("StepFailed")<Failure> {}

export interface Context<Item> {
  readonly item: Item
  readonly key: string
  /** The same for every try of one submit, also after a crash. Send it as an idempotency key. */
  readonly submitId: string
}

/** An item whose submit may have started a job. */
export interface Wanted<Item> extends Context<Item> {
  /** What `remember` gave before the submit left. */
  readonly remembered: unknown
}

/** How to find the jobs of submits whose replies were lost. */
export interface Find<Item, Handle, Prepared, E, R> {
  /** Gives every job that belongs to one of these items. It must fail unless it has seen all that there are. */
  readonly search: (
    wanted: ReadonlyArray<Wanted<Item>>,
  ) => Effect.Effect<Iterable<{ readonly key: string; readonly handle: Handle }>, E, R>
  /** How long a job may take to be found. After that, finding none proves that none started. Without it, nothing does. */
  readonly lag?: Duration.DurationInput | undefined
  /** Calls `search` with one item at a time. Default: one call serves all the items that are in doubt. */
  readonly each?: boolean | undefined
  /** The JSON that `search` needs of what was prepared. It is committed before the submit leaves. */
  readonly remember?: ((prepared: Prepared) => unknown) | undefined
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
  R,
  E,
  R
>

export interface Definition<
  Item,
  Handle,
  Finished,
  Result,
  Prepared,
  E1,
  R1,
  E2,
  R2,
  E3,
  R3,
  E4,
  R4,
  E5,
  R5,
  E6 = never,
  R6 = never,
> {
  /** What is saved, so that polling can resume. */
  readonly handle: SchemaOf<Handle>
  /** Needed where items are not plain JSON. */
  readonly item?: SchemaOf<Item> | undefined
  /** Needed where results are not plain JSON. A result that does not fit it fails its item. */
  readonly result?: SchemaOf<Result> | undefined
  /** The item's identity. Default: a digest of its content, numbered where items repeat. */
  readonly key?: ((item: Item) => string | Effect.Effect<string, StepFailed>) | undefined
  /** What an item's job costs, in any unit, for the batch's cost limits. Default: 1. */
  readonly cost?: ((item: Item) => number | Effect.Effect<number, StepFailed>) | undefined
  /** Work before the submit that is safe to repeat. It runs again if the batch stops before the submit. */
  readonly prepare?: ((item: Item, context: Context<Item>) => Effect.Effect<Prepared, E1, R1>) | undefined
  /** Replaces what a refused submit may have used up, such as a one-time token. Default: the next try carries the same. */
  readonly renew?:
    | ((prepared: Prepared, context: Context<Item>) => Effect.Effect<NoInfer<Prepared>, NoInfer<E1>, NoInfer<R1>>)
    | undefined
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
  /** @internal Whether `cancel` has a way for this job, where that depends on the server. */
  readonly canCancel?: ((handle: NoInfer<Handle>) => boolean) | undefined
  /** Runs before an item would become unsure, and for those that are. */
  readonly find?: Find<Item, NoInfer<Handle>, Prepared, E6, R6> | undefined
  /** Tries again to read a handle from what an unsure item's submit left behind. It runs at each start, and sends nothing. */
  readonly reread?: ((clue: unknown, context: Wanted<Item>) => Effect.Effect<NoInfer<Handle> | undefined>) | undefined
  /**
   * Texts that change when the way of submitting or polling does. A search proves nothing of a submit that was made in
   * another way, and a job is taken to be gone only if this way of polling has worked. The default for `submit` is
   * that function's source text.
   */
  readonly revisions?: { readonly submit?: string | undefined; readonly poll?: string | undefined } | undefined
  /** @internal What tells it from other operations, where its `submit` is one of Bide's own. */
  readonly mark?: string | undefined
  /** @internal With it, the functions of the job get packs, and the others items. */
  readonly packing?: Packing<Item, Result, never, never> | undefined
  /** Further items that a result gives rise to. They are committed with it, and known keys are dropped. */
  readonly follow?: ((result: NoInfer<Result>, item: Item) => Iterable<NoInfer<Item>>) | undefined
  /** Whether a submit may be repeated after it may have arrived: it is idempotent, or it sends `submitId`. */
  readonly repeatable?: boolean | undefined
  /** What an error of your own means. Default: `transient`, which never pays for a job twice. */
  readonly classify?: Classify<NoInfer<E1 | E2 | E3 | E4 | E5 | E6>> | undefined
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
  E6 = never,
  R6 = never,
>(
  definition: Definition<Item, Handle, Finished, Result, Prepared, E1, R1, E2, R2, E3, R3, E4, R4, E5, R5, E6, R6>,
): Operation<Item, Result, E1 | E2 | E3 | E4 | E5 | E6, R1 | R2 | R3 | R4 | R5 | R6> => ({
  _tag: "Operation",
  definition: definition as Erased<Item, Result, E1 | E2 | E3 | E4 | E5 | E6, R1 | R2 | R3 | R4 | R5 | R6>,
})
