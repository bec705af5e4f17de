/** The terms on which a fiber's requests go out. A batch sets them for each step, and the loop keeps to them. */
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import { globalValue } from "effect/GlobalValue"
import type * as Schedule from "effect/Schedule"
import type { Meter, Permit } from "../../services/Budget.js"
import type { StoreError } from "../../services/Database.js"
import type { Health } from "./Health.js"
import type { Control, Route, Step } from "./Route.js"

export interface Retry {
  /** The most tries of one request, the first included. */
  readonly attempts: number
  /** The pauses between them. */
  readonly schedule: Schedule.Schedule<unknown>
  /** The longest silence on a request, in milliseconds. */
  readonly timeout: number
}

/** A new job may take this many milliseconds to appear at every node of a service. */
export const appearsWithin = 10_000

/** What the ledger does round a submit. */
export interface Charge {
  /** Runs when the request has its permit, just before it leaves. It may take long, so it ends by renewing the permit. */
  readonly commit: (permit: Permit) => Effect.Effect<void, StoreError>
  /** Runs when it has surely started nothing. */
  readonly revert: Effect.Effect<void, StoreError>
  /** What can be done if its reply is lost. With `search`, a bare 503 is not trusted to have started nothing. */
  readonly remedy: "repeat" | "prove" | "search" | "none"
}

/** One item's step in progress. The loop fills it in. */
export class Work {
  /** Whether a request has been accepted. From then on, refusals are waited out in place. */
  begun = false
  /** Whether the server may have acted on a try that failed. */
  inDoubt = false
  /** When the latest request left, or `Infinity` while the next waits to. */
  sentAt = 0
  /** How many requests have left. */
  sends = 0
  /** The requests that may serve as controls once the job has finished. */
  readonly witnesses = new Map<Route, Control>()

  constructor(
    readonly key: string,
    /** Whether it can go back to the dispatcher. */
    readonly mayPostpone = true,
  ) {}
}

export interface Terms {
  readonly meter: Meter
  readonly health: Health
  readonly retry: Retry
  readonly step: Step
  /** Epoch milliseconds until which pauses and refusals are waited out. */
  readonly until: number
  /** Epoch milliseconds at which a stream of events is closed. Default: `until`. */
  readonly deadline?: number | undefined
  /** Epoch milliseconds until which a 404 is retried, since a new job may take a moment to appear. */
  readonly newUntil?: number | undefined
  /** Whether a request may be sent again after it may have arrived. Without it, the request's method decides. */
  readonly repeatable?: boolean | undefined
  /** Whether the batch is stopping, and sends nothing more. */
  readonly isStopping?: (() => boolean) | undefined
  readonly work?: Work | undefined
  readonly charge?: Charge | undefined
}

/**
 * Ends a step without touching its item, which is taken up again at `until`. It travels as a defect, so that it passes
 * through an operation's own error handling.
 */
export class Postponed {
  constructor(
    readonly until: number | undefined = undefined,
    /** The route whose gate to ask before the step is begun again. */
    readonly route: Route | undefined = undefined,
    /** Whether the item gives up its place meanwhile. */
    readonly stepAside = false,
  ) {}
}

export const postpone = (...args: ConstructorParameters<typeof Postponed>): Effect.Effect<never> =>
  Effect.die(new Postponed(...args))

export const current: FiberRef.FiberRef<Terms | undefined> = globalValue("bide/Terms/current", () =>
  FiberRef.unsafeMake<Terms | undefined>(undefined, { join: (parent) => parent }),
)

/** Runs an effect with its requests on these terms. */
export const within = <A, E, R>(terms: Terms, effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.locally(effect, current, terms)

/** Runs an effect's requests as those of another step of the same item. They are no part of a submit. */
export const as = <A, E, R>(step: Step, effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.locallyWith(effect, current, (terms) => {
    const work = terms?.charge && terms.work ? new Work(terms.work.key) : terms?.work
    return terms && { ...terms, step, work, charge: undefined, repeatable: true }
  })
