/** Sends a job's requests. Every error that leaves it is free of secrets. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Eager from "../../../base/Eager.js"
import type { PausedTooLong } from "../../../services/Budget.js"
import type { StoreError } from "../../../services/Database.js"
import {
  type Event,
  type Poller,
  type PollerError,
  type Reply,
  RequestFailed,
  type RequestOptions,
  type SendOptions,
  type Verdict,
} from "../../../services/Poller.js"
import { View } from "../../http/View.js"
import { StepFailed } from "../../engine/Operation.js"
import { faultOf } from "../../engine/run/diagnose.js"
import type { Job } from "../Job.js"
import { Raw } from "../language/functions.js"
import * as Template from "../language/Template.js"
import { attempt, Unworkable } from "../language/Unworkable.js"
import { build, type Built, trustAdvice } from "./build.js"
import type { Request } from "./Request.js"
import { secretsOf } from "./secretHoles.js"
import type { Secrets } from "./Secrets.js"
import * as Show from "./show.js"
import type { Visit } from "./Visit.js"

export type Failure = StepFailed | PausedTooLong | StoreError

export interface Terms {
  /** Takes the place of the request's own URL. */
  readonly link?: string | undefined
  readonly local?: Readonly<Record<string, unknown>> | undefined
  /** Sees each reply before its status is judged. */
  readonly inspect?: ((view: View) => Effect.Effect<Verdict, StepFailed>) | undefined
  /** Streams the reply to a file. */
  readonly save?: { readonly path: string; readonly scratch: string } | undefined
  /** Hears where it is going. */
  readonly onBuilt?: ((url: URL) => void) | undefined
}

export interface SharedValues {
  /** Waits until those that a request needs are usable. Those of `rejected` that it carries are fetched again. */
  readonly ensure: (request: Request, rejected?: Visit["shared"]) => Effect.Effect<unknown, Failure>
  /** The newest of each. It is the same object until one of them changes. */
  readonly current: () => Visit["shared"]
  /** Keeps them fresh while `effect` runs. */
  readonly during: <A, E>(effect: Effect.Effect<A, E>) => Effect.Effect<A, E>
}

/** The shared values that a server has answered 401 to, and how often it has. */
interface Rejection {
  readonly values: Visit["shared"]
  readonly count: number
}

/** A request that has waited this long since a refresh may have outlived the new token too, so its 401 proves nothing. */
const longWait = 1000
const mostRejections = 5

export class Client {
  readonly secrets: Secrets
  private readonly isSecret: (hole: Template.Hole) => boolean

  constructor(
    readonly job: Job,
    private readonly poller: Context.Tag.Service<Poller>,
    private readonly shared: SharedValues,
    private readonly verbose: boolean,
  ) {
    const { holes, secrets } = secretsOf(job)
    this.secrets = secrets
    this.isSecret = (hole) => holes.has(hole)
  }

  /** Says in the verbose log what was made of a reply. */
  note(say: () => string): Effect.Effect<void> {
    return this.verbose ? Effect.logDebug(`= ${this.secrets.hide(say())}`) : Effect.void
  }

  /** Nothing was sent, or what was sent has been dealt with. */
  refuse(step: string, message: string): StepFailed {
    return new StepFailed({ step, fault: "permanent", message: this.secrets.hide(message) })
  }

  /** The job file can make no sense of a reply. If that was a submit's, a job may have started, and the reply is kept. */
  puzzled(step: string, { reply }: View, message: string): StepFailed {
    const { status, text } = reply
    const quoted = text.trim() === "" ? "with no body" : this.secrets.excerpt(text, step === "submit" ? 2000 : 200)
    const fault = step === "submit" ? "transient" : "permanent"
    return new StepFailed({
      step,
      fault,
      status,
      message: `${this.secrets.hide(message)}. The reply was ${status} ${quoted}`,
    })
  }

  reading<A>(step: string, view: View, read: Effect.Effect<A, Unworkable>): Effect.Effect<A, StepFailed> {
    return Eager.mapError(read, ({ message }) => this.puzzled(step, view, message))
  }

  /** Gives a visit the shared values without sending anything. */
  share(visit: Visit): Effect.Effect<void, Failure> {
    return Eager.map(this.shared.ensure(this.job.submit.request), () => void (visit.shared = this.shared.current()))
  }

  /** A 401 to a request that carried shared values has them fetched again, once. */
  send(request: Request, visit: Visit, terms: Terms = {}, rejection?: Rejection): Effect.Effect<View, Failure> {
    let built: Built
    let values: Visit["shared"]
    let waited = 0
    const fill = (): Effect.Effect<unknown, Unworkable> => {
      values = visit.shared = this.shared.current()
      return Eager.map(this.build(request, visit, terms), (filled) => (built = filled))
    }
    const exchange = (): Effect.Effect<View, PollerError | StepFailed> => {
      if (!this.carriesShared(request)) return this.exchange(request, () => built, visit, terms)
      return Effect.clockWith((clock) => {
        const began = clock.unsafeCurrentTimeMillis()
        const latest = Effect.suspend(() => {
          waited = clock.unsafeCurrentTimeMillis() - began
          return Eager.map(values === this.shared.current() ? Effect.void : Effect.ignore(fill()), () => built.request)
        })
        return this.shared.during(this.exchange(request, () => built, visit, terms, latest))
      })
    }

    const sent = Eager.flatMap(this.shared.ensure(request, rejection?.values), () => Eager.flatMap(fill(), exchange))
    return Effect.catchAll(sent, (error) => {
      if (error instanceof Unworkable) return this.refuse(request.step, error.message)
      if (!(error instanceof RequestFailed)) return Effect.fail(error)
      const { reply, unsure } = error
      // A stranger was never given the token, so its 401 says nothing about it.
      const asked = reply?.status === 401 && (visit.trusts(new URL(reply.url).origin) || request.step === "shared")
      const expired = asked && !(unsure && request.step === "submit") && this.carriesShared(request)
      const count = (rejection?.count ?? 0) + 1
      return expired && (count === 1 || (waited >= longWait && count < mostRejections))
        ? this.send(request, visit, terms, { values, count })
        : this.explain(request, visit, error)
    })
  }

  private build(request: Request, visit: Visit, { link, local }: Terms): Effect.Effect<Built, Unworkable> {
    return Eager.flatMap(
      Template.resolve(request.holes, visit.scope(visit.view, local), heldValues(request, visit)),
      (values) =>
        attempt(() => {
          const built = build(this.job, request, values, visit, link, this.isSecret)
          for (const [hole, value] of values) if (this.isSecret(hole)) this.remember(hole, value, visit)
          if (built.isLink) this.secrets.addLink(built.url)
          return built
        }),
    )
  }

  /** A hole such as `"Bearer " & token` holds a secret that a server may echo on its own. */
  private remember({ references }: Template.Hole, value: unknown, { shared }: Visit): void {
    this.secrets.add(value)
    for (const { field, name } of references) {
      const part = field === undefined ? shared[name] : (shared[name] as Visit["shared"] | undefined)?.[field]
      if (typeof part === "string") this.secrets.add(part)
    }
  }

  private carriesShared({ holes }: Request): boolean {
    return this.job.shared.some(({ name }) => holes.some((hole) => hole.names.includes(name)))
  }

  private exchange(
    request: Request,
    built: () => Built,
    visit: Visit,
    { inspect, onBuilt, save }: Terms,
    latest?: SendOptions["latest"],
  ): Effect.Effect<View, PollerError | StepFailed> {
    onBuilt?.(built().url)
    const options: RequestOptions<StepFailed> = {
      inspect: inspect && ((reply) => inspect(viewOf(reply))),
      repeatable: request.step === "submit" ? this.job.submit.repeatable : true,
      latest,
      headersFor: (origin) => built().headersFor(origin),
      bodyMayGoTo: (origin) => visit.trusts(origin),
      cookies: visit.cookies,
      observe: this.verbose ? (event) => Effect.logDebug(this.describe(request, built(), event)) : undefined,
    }
    let last: View | undefined
    const viewOf = (reply: Reply): View => (last?.reply === reply ? last : (last = new View(reply)))
    return Eager.map(
      save
        ? this.poller.download(built().request, save.path, { ...options, scratch: save.scratch })
        : this.poller.request(built().request, options),
      viewOf,
    )
  }

  private describe({ step }: Request, built: Built, event: Event): string {
    if (event._tag === "Failed") return `! ${this.secrets.hide(event.detail)}`
    if (event._tag === "Answered") return `< ${Show.reply(this.secrets, event.reply, step === "shared")}`
    if (event.url !== built.url.href) this.secrets.addLink(new URL(event.url))
    return `> ${step}: ${Show.request(this.secrets, event, built.isLink || event.url !== built.url.href)}`
  }

  private explain({ headers, inherited, step }: Request, visit: Visit, error: RequestFailed): StepFailed {
    const { reply } = error
    const url = reply && new URL(reply.url)
    if (url && !visit.trusts(url.origin)) this.secrets.addLink(url)
    const said = reply && reply.text.trim() !== "" ? `: ${this.secrets.excerpt(reply.text)}` : ""
    const denied = reply?.status === 401 || reply?.status === 403
    const withheld = headers.length + inherited.length > 0 || visit.cookies.save() !== undefined
    const stranger =
      /to (\S+), which is not trusted/.exec(error.detail)?.[1] ?? (denied && withheld ? url?.origin : undefined)
    const advice = stranger && !visit.trusts(stranger) ? `. ${trustAdvice(stranger)}` : ""
    return new StepFailed({
      step,
      fault: faultOf(error),
      status: reply?.status,
      message: this.secrets.hide(error.message) + said + advice,
    })
  }
}

/** A poll or a cancel is made long after the reply that its holes read, so their values come from the handle. */
const heldValues = ({ holes, step }: Request, { held }: Visit): Map<Template.Hole, unknown> => {
  const values = new Map<Template.Hole, unknown>()
  for (const hole of held && (step === "poll" || step === "cancel") ? holes : []) {
    const kept = Object.hasOwn(held!, hole.source) ? held![hole.source] : undefined
    if (kept) values.set(hole, kept.raw ? new Raw(kept.value) : kept.value)
  }
  return values
}
