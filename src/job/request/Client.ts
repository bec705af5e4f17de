/** Sends a job's requests. Every error that leaves it is free of secrets. */
import type { Clock } from "effect/Clock"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Eager from "../../../base/eager.js"
import type { PausedTooLong } from "../../../services/Budget.js"
import type { StoreError } from "../../../services/Database.js"
import type { Folder } from "../../../services/Folder.js"
import {
  type Poller,
  type PollerError,
  type Reply,
  RequestFailed,
  type RequestOptions,
  type Ruling,
  type Tls,
  type Verdict,
} from "../../../services/Poller.js"
import { View } from "../../http/View.js"
import { StepFailed } from "../../engine/Operation.js"
import { isEventStream } from "../../text/events.js"
import type { Shared } from "../file/shared.js"
import type { Rejection } from "../file/steps.js"
import type { Job } from "../Job.js"
import * as Expression from "../language/Expression.js"
import type { Scope } from "../language/Scope.js"
import { signs } from "../language/signatures.js"
import * as Template from "../language/Template.js"
import { attempt, Unworkable } from "../language/Unworkable.js"
import { readsRows } from "../language/rows.js"
import { supply, type Supplied } from "../packs/uploads.js"
import { build, type Built } from "./build.js"
import * as Held from "./held.js"
import type { Request } from "./Request.js"
import * as Rules from "./rules.js"
import { secretCaptures, secretsOf } from "./secretHoles.js"
import type { Secrets } from "./Secrets.js"
import type { Visit } from "./Visit.js"
import { describe, explain } from "./wording.js"

export type Failure = StepFailed | PausedTooLong | StoreError

export interface Sending {
  /** Takes the place of the request's own URL. */
  readonly link?: string | undefined
  readonly local?: Readonly<Record<string, unknown>> | undefined
  /** Sees each reply before its status is judged. */
  readonly inspect?: ((view: View) => Effect.Effect<Verdict, StepFailed>) | undefined
  /** Hears a stream of events as it arrives. The reply's `body` is then the JSON of the latest. */
  readonly enough?: RequestOptions["enough"]
  /** The rules by which a reply is a rejection, whatever its status. */
  readonly rejection?: Rejection | undefined
  /** Whether a reply is a web page that stands in the place of the answer. */
  readonly isPage?: ((view: View) => boolean) | undefined
  /** Why a reply is surely not the answer, if it is not. `asked` is where the request went first. */
  readonly objection?: ((view: View, asked: URL) => string | undefined) | undefined
  /** The `Accept` of a request that has none of its own. */
  readonly accept?: string | undefined
  /** Streams the reply to a file. */
  readonly save?: { readonly path: string; readonly scratch: string; readonly unpack: boolean } | undefined
  /** Hears where it is going. */
  readonly onBuilt?: ((url: URL) => void) | undefined
}

export interface SharedValues {
  /** Waits until those that a request needs are usable. Those of `rejected` that it carries are fetched again. */
  readonly ensure: (request: Shared["source"], rejected?: Visit["shared"]) => Effect.Effect<unknown, Failure>
  /** The newest of each. It is the same object until one of them changes. */
  readonly current: () => Visit["shared"]
  /** Keeps them fresh while `effect` runs. */
  readonly during: <A, E>(effect: Effect.Effect<A, E>) => Effect.Effect<A, E>
}

const page: Ruling = { is: "page" }
const rejected: Ruling = { is: "rejected" }

export class Client {
  readonly secrets: Secrets
  private readonly isSecret: (hole: object) => boolean
  private readonly secretCaptures: ReadonlySet<string>

  constructor(
    readonly job: Job,
    private readonly clock: Clock,
    private readonly poller: Context.Tag.Service<Poller>,
    private readonly spool: Context.Tag.Service<Folder>["spool"],
    private readonly shared: SharedValues,
    private readonly verbose: boolean,
    private readonly tls: Tls | undefined,
  ) {
    const { holes, secrets } = secretsOf(job)
    this.secrets = secrets
    this.secretCaptures = secretCaptures(job)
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

  /** The reply to a submit says that it has failed. With a 2xx, that speaks for earlier tries under its id too. */
  turnedDown({ reply: { status } }: View, message: string): StepFailed {
    const refusal = this.refuse("submit", message)
    return status < 300 ? new StepFailed({ ...refusal, message: refusal.message, status }) : refusal
  }

  /** The job file can make no sense of a reply. If that was a submit's, a job may have started, and the reply is kept. */
  puzzled(
    step: string,
    { reply }: View,
    message: string,
    more?: Pick<StepFailed, "astray" | "clue" | "exists">,
  ): StepFailed {
    const { status, text } = reply
    const quoted = text.trim() === "" ? "with no body" : this.secrets.excerpt(text, step === "submit" ? 2000 : 200)
    const fault = step === "submit" ? "transient" : "permanent"
    return new StepFailed({
      ...more,
      step,
      fault,
      status,
      message: `${this.secrets.hide(message)}. The reply was ${status} ${quoted}`,
    })
  }

  reading<A>(step: string, view: View, read: Effect.Effect<A, Unworkable>): Effect.Effect<A, StepFailed> {
    return Eager.catchAll(read, ({ message }) => this.puzzled(step, view, message))
  }

  /** Gives a visit the shared values without sending anything. */
  share(visit: Visit, source: Shared["source"] = this.job.submit.request): Effect.Effect<void, Failure> {
    return Effect.map(this.shared.ensure(source), () => void (visit.shared = this.shared.current()))
  }

  /** The server's own words, where the job file says how to find them and they are there. */
  said(error: Rejection["error"], scope: Scope, otherwise: () => string): Effect.Effect<string> {
    return Effect.map(
      Effect.orElseSucceed(error ? Expression.evaluate(error, scope) : Effect.void, () => undefined),
      (value) => this.secrets.excerpt(Expression.toList(value).map(Template.toText).join("; "), 1000) || otherwise(),
    )
  }

  /** The same, or else the reply itself. */
  words(error: Rejection["error"], scope: Scope, otherwise: string): Effect.Effect<string> {
    return this.said(error, scope, () => `${otherwise}: ${this.quote(scope.view!)}`)
  }

  quote({ reply }: View): string {
    return `${reply.status} ${this.secrets.excerpt(reply.text)}`.trim()
  }

  send(request: Request, visit: Visit, sending: Sending = {}): Effect.Effect<View, Failure> {
    if (visit.pack === undefined || !request.holes.some(readsRows)) return this.exchange(request, visit, sending)
    return Effect.scoped(
      Effect.flatMap(supply(request, visit.pack, this.spool), (rows) => this.exchange(request, visit, sending, rows)),
    )
  }

  private exchange(request: Request, visit: Visit, sending: Sending, rows?: Supplied): Effect.Effect<View, Failure> {
    const { job, poller, shared } = this
    const { accept, enough, inspect, isPage, local, objection, rejection, save } = sending
    const carriesShared = job.shared.some(
      ({ name, source }) => source !== request && request.holes.some((hole) => hole.names.includes(name)),
    )
    let built: Built
    let last: View | undefined
    let ruling: Ruling | undefined
    let objected: string | undefined
    let unrefreshed: Failure | undefined
    const viewOf = (reply: Reply): View =>
      last?.reply === reply ? last : (last = enough && isEventStream(reply) ? View.ofEvents(reply) : new View(reply))

    const fill = (): Effect.Effect<Built, Unworkable> =>
      Eager.map(Eager.run(this.build(request, visit, sending, rows)), (filled) => (built = filled))
    let carried: Visit["shared"]
    const isSigned = request.holes.some(signs)
    const latest = Effect.suspend(() => {
      const isCurrent = carried === (carried = shared.current()) && !isSigned
      return Effect.map(isCurrent ? Effect.void : Effect.ignore(fill()), () => built.request)
    })
    const refresh = (reply: Reply): Effect.Effect<void> | undefined =>
      // A stranger was never given the token, so its 401 says nothing about it.
      visit.trusts(new URL(reply.url).origin) || request.step === "shared" || reply.refusal
        ? Effect.match(shared.ensure(request, carried), {
            onFailure: (error) => void (unrefreshed = error),
            onSuccess: () => void (unrefreshed = undefined),
          })
        : undefined
    const rule = (reply: Reply): Effect.Effect<Ruling | undefined> => {
      const view = viewOf(reply)
      objected = objection?.(view, built.url)
      const own = objected !== undefined ? rejected : isPage?.(view) ? page : undefined
      if (job.replies === undefined && rejection?.failed === undefined) return Effect.succeed(own)
      return Eager.map(
        Rules.ruling(job.replies, rejection, visit.scope(view, local)),
        (ruled) => (ruling = ruled.is === undefined ? { ...ruled, ...own } : ruled),
      )
    }

    const options: RequestOptions<StepFailed> = {
      rule,
      enough,
      inspect: inspect && ((reply) => inspect(viewOf(reply))),
      repeatable: request.step === "submit" ? job.submit.repeatable : true,
      latest: carriesShared || isSigned ? latest : undefined,
      refresh: carriesShared ? refresh : undefined,
      explain: (error) => explain(this.secrets, request, visit, error).message,
      headersFor: (origin) => (accept ? { accept, ...built.headersFor(origin) } : built.headersFor(origin)),
      bodyMayGoTo: (origin) => visit.trusts(origin),
      cookies: visit.cookies,
      sign: request.aws && ((unsigned) => built.sign?.(unsigned) ?? Effect.succeed(undefined)),
      tlsFor: this.tls && ((origin) => (built.isOwn(origin) ? this.tls : undefined)),
      observe: this.verbose ? (event) => Effect.logDebug(describe(this.secrets, request, built, event)) : undefined,
    }

    const leave = (): Effect.Effect<Reply, Failure | PollerError> => {
      sending.onBuilt?.(built.url)
      const sent = save
        ? poller.download(built.request, save.path, { scratch: save.scratch, unpack: save.unpack, ...options })
        : poller.request(built.request, options)
      return carriesShared ? shared.during(sent) : sent
    }

    const onFailure = (error: Failure | PollerError | Unworkable): Effect.Effect<never, Failure> => {
      if (error instanceof Unworkable) return this.refuse(request.step, error.message)
      if (!(error instanceof RequestFailed)) return Effect.fail(error)
      if (unrefreshed && !error.unsure) return Effect.fail(unrefreshed)
      if (error.reply?.refusal) return explain(this.secrets, request, visit, error)
      if (objected !== undefined && error.reply) return this.refuse(request.step, objected)
      if (ruling?.is !== "rejected" || error.reply === undefined) return explain(this.secrets, request, visit, error)
      const { step } = request
      const { status } = error.reply
      return Effect.flatMap(
        this.words(rejection!.error, visit.scope(viewOf(error.reply), local), "the server rejected it"),
        (message) => new StepFailed({ step, fault: "permanent", status, message }),
      )
    }

    const filled = Eager.flatMap(shared.ensure(request), () => ((carried = shared.current()), fill()))
    return Effect.matchEffect(Eager.flatMap(filled, leave), {
      onFailure,
      onSuccess: (reply) =>
        Effect.succeed(viewOf(ruling?.wait === undefined ? reply : { ...reply, retryAfter: ruling.wait })),
    })
  }

  private *build(
    request: Request,
    visit: Visit,
    { link, local }: Sending,
    rows?: Supplied,
  ): Effect.fn.Return<Built, Unworkable> {
    visit.shared = this.shared.current()
    const held = yield* Held.valuesOf(request, visit)
    if (local && "cursor" in local && local.cursor === undefined)
      for (const hole of request.holes) if (hole.source === "cursor") held.set(hole, Template.absent)
    for (const [hole, value] of rows?.values ?? []) held.set(hole, value)
    const scope: Scope = {
      now: this.clock.unsafeCurrentTimeMillis(),
      isSecret: this.isSecret,
      onSigned: (made) => this.secrets.add(made),
      ...visit.scope(visit.view, rows ? { ...local, ...rows.local } : local),
    }
    const values = yield* Template.resolve(request.holes, scope, held)
    const built = yield* attempt(() => build(this.job, request, values, visit, link, this.isSecret))
    for (const [hole, value] of values) if (this.isSecret(hole)) this.remember(hole, value, visit)
    if (built.isLink) this.secrets.addLink(built.url)
    return built
  }

  /** A hole such as `"Bearer " & token` holds a secret that a server may echo on its own. */
  private remember({ references }: Template.Hole, value: unknown, { captured, shared }: Visit): void {
    this.secrets.add(value)
    for (const { field, name } of references) {
      const whole = this.secretCaptures.has(name) ? captured?.[name] : shared[name]
      const part = field === undefined ? whole : (whole as Visit["shared"] | undefined)?.[field]
      if (typeof part === "string") this.secrets.add(part)
    }
  }
}
