/** A request from first try to final answer: permits, redirects, refusals and retries. */
import type { HttpClientRequest } from "@effect/platform/HttpClientRequest"
import type { Clock } from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Schedule from "effect/Schedule"
import { STATUS_CODES } from "node:http"
import * as Eager from "../../base/Eager.js"
import * as Delay from "../../patterns/Delay.js"
import type { Permit } from "../../services/Budget.js"
import type { StoreError } from "../../services/Database.js"
import { appearsWithin, type Lane } from "../../services/Lane.js"
import {
  type PollerError,
  type Reply,
  RequestFailed,
  type RequestOptions,
  type Verdict,
} from "../../services/Poller.js"
import * as Hop from "./Hop.js"
import { retryAfter } from "./retryAfter.js"
import { Fault, type Incoming, type Transport } from "./Transport.js"

/** What becomes of a reply's body. */
export interface Reader {
  /** Headers for the next try, such as the range that is still missing. */
  readonly headers?: () => Readonly<Record<string, string>>
  readonly read: (incoming: Incoming) => Effect.Effect<string, Fault | StoreError>
  /** Whether the try that has just failed got somewhere. Attempts then start again. */
  readonly progressed?: () => boolean
}

export interface Call<E> {
  readonly transport: Transport
  readonly clock: Clock
  readonly lane: Lane
  readonly request: HttpClientRequest
  readonly options: RequestOptions<E>
  readonly reader: Reader
}

interface Answer {
  readonly reply: Reply
  readonly verdict: Verdict | "refused"
}

/** How a request has fared so far. */
interface History {
  attempts: number
  refusals: number
  /** Whether the server may have acted on an earlier try. */
  acted: boolean
  pauses: Schedule.ScheduleDriver<unknown> | undefined
  /** After a redirect: the first hop, how it had fared before, and when it was answered. */
  readonly start?: { readonly hop: Hop.Hop; readonly history: History; readonly at: number }
}

const describe = ({ status }: Reply): string =>
  `answered ${status}${STATUS_CODES[status] ? ` ${STATUS_CODES[status]}` : ""}`

const judge =
  <E>({ lane }: Call<E>, hop: Hop.Hop, history: History, permit: Permit, reply: Reply) =>
  (verdict: Verdict): Effect.Effect<Answer, StoreError> => {
    const hint = reply.retryAfter
    if (verdict !== undefined || !(reply.status === 429 || (reply.status === 503 && hint !== undefined))) {
      permit.answered(verdict === "busy" ? "refused" : "accepted")
      return Effect.succeed({ reply, verdict })
    }
    // "Try again at once", said over and over, is no hint.
    permit.answered(hint === undefined || (hint === 0 && history.refusals >= 3) ? "throttled" : "refused")
    // The pause begins while this request still holds its slot, so that no queued one slips out.
    return Effect.as(hint ? lane.meter.pause(hop.origin, hint) : Effect.void, { reply, verdict: "refused" })
  }

const tryOnce = <E>(
  call: Call<E>,
  hop: Hop.Hop,
  history: History,
  permit: Permit,
): Effect.Effect<Answer, Fault | StoreError | E> => {
  const { clock, lane, options, reader, request, transport } = call
  const { body, method, url } = hop
  const headers = Object.assign(Hop.headersOf(hop, request, options), reader.headers?.())

  const receive = (incoming: Incoming): Effect.Effect<Answer, Fault | StoreError | E> => {
    const { headers, setCookie, status } = incoming
    const remembered =
      setCookie.length > 0 && options.cookies
        ? Effect.zipRight(
            options.cookies.set(url, setCookie),
            Effect.suspend(() => reader.read(incoming)),
          )
        : reader.read(incoming)
    return Eager.flatMap(remembered, (text) => {
      const reply = {
        url: url.href,
        status,
        headers,
        text,
        retryAfter: retryAfter(headers, clock.unsafeCurrentTimeMillis()),
      }
      const judged = judge(call, hop, history, permit, reply)
      return Eager.flatMap(options.observe?.({ _tag: "Answered", reply }) ?? Effect.void, () =>
        options.inspect ? Eager.flatMap(options.inspect(reply), judged) : judged(undefined),
      )
    })
  }

  const exchange = transport(
    { url, method, headers, body, timeout: lane.retry.timeout, onSent: permit.sent, onOver: permit.onRelease },
    receive,
  )
  return options.observe
    ? Effect.zipRight(options.observe({ _tag: "Sent", method, url: url.href, headers, body }), exchange)
    : exchange
}

const tryLatest: typeof tryOnce = (call, hop, history, permit) =>
  call.options.latest === undefined
    ? tryOnce(call, hop, history, permit)
    : Effect.flatMap(call.options.latest, (request) =>
        tryOnce({ ...call, request }, (hop.redirects === 0 && Hop.first(request)) || hop, history, permit),
      )

const attempt = <E>(call: Call<E>, hop: Hop.Hop, history: History): Effect.Effect<Reply, PollerError | E> => {
  const { kind, leaving, meter, until } = call.lane
  const want = { kind, origin: hop.origin, until, retry: history.attempts + history.refusals > 0 }
  const tried = meter.run(want, (permit) =>
    // `leaving` may wait long for a commit, so the permit is checked on both sides of it.
    Eager.flatMap(permit.renew, () =>
      Effect.flatMap(leaving, () => Eager.flatMap(permit.renew, () => tryLatest(call, hop, history, permit))),
    ),
  )
  return Effect.matchEffect(tried, {
    onFailure: (error) =>
      error instanceof Fault ? recover(call, hop, history, error) : Effect.fail(error as PollerError | E),
    onSuccess: (answer) =>
      answer.verdict === "accept" || (answer.verdict === undefined && answer.reply.status < 300)
        ? Effect.succeed(answer.reply)
        : recover(call, hop, history, answer),
  })
}

/** Everything but success at once. Only here is a retry driver made. */
const recover = <E>(
  call: Call<E>,
  hop: Hop.Hop,
  history: History,
  outcome: Answer | Fault,
): Effect.Effect<Reply, PollerError | E> =>
  Effect.gen(function* () {
    const { clock, lane, options } = call
    const now = clock.unsafeCurrentTimeMillis()
    const reply = outcome instanceof Fault ? undefined : outcome.reply
    const verdict = outcome instanceof Fault ? undefined : outcome.verdict
    const reason = outcome instanceof Fault ? outcome.reason : "Status"
    const detail = outcome instanceof Fault ? outcome.detail : describe(outcome.reply)
    const status = reply?.status ?? 0
    const fail = (reason: RequestFailed["reason"], detail: string): RequestFailed => {
      const { attempts, acted: unsure } = history
      return new RequestFailed({
        reason,
        detail,
        method: hop.method,
        url: hop.origin + hop.url.pathname,
        attempts,
        unsure,
        reply,
      })
    }
    const backOff = Effect.gen(function* () {
      history.pauses ??= yield* Schedule.driver(lane.retry.schedule)
      return yield* Effect.isSuccess(history.pauses.next(outcome))
    })
    if (reply === undefined && options.observe) yield* options.observe({ _tag: "Failed", detail })

    if (reply !== undefined && verdict === undefined && Hop.isRedirect(reply)) {
      const start = history.start ?? { hop, history: { ...history }, at: now }
      history.acted ||= status < 307
      const next = Hop.follow(hop, reply, options)
      if (Either.isLeft(next)) return yield* fail("Redirect", next.left)
      return yield* attempt(call, next.right, {
        attempts: 0,
        refusals: 0,
        acted: history.acted,
        pauses: undefined,
        start,
      })
    }
    // A page that says "busy" speaks of the request that led to it.
    if (verdict === "busy" && history.start)
      return yield* recover(call, history.start.hop, history.start.history, outcome)

    const startedNothing =
      verdict !== undefined ||
      reason === "Connect" ||
      reason === "Invalid" ||
      status === 503 ||
      (status >= 400 && status < 500 && status !== 408)
    history.acted ||= !startedNothing
    if (!history.acted) yield* lane.refused

    const hint = reply?.retryAfter ?? 0
    const tooLate = now + hint > lane.until
    const pastDeadline = (): RequestFailed =>
      fail(
        "Deadline",
        hint > 0
          ? `${detail} with a Retry-After of ${Math.ceil(hint / 1000)} s, which is past the deadline`
          : `${detail}, and was still refused at the deadline`,
      )

    if (verdict !== undefined) {
      history.refusals++
      if (tooLate) return yield* pastDeadline()
      if (verdict === "busy")
        yield* hint > 0 ? Delay.sleep(hint) : Effect.tap(backOff, (slept) => (slept ? Effect.void : Effect.sleep(1000)))
      return yield* attempt(call, hop, history)
    }
    const submittedAt = lane.kind === "submit" && history.acted ? history.start?.at : undefined
    if (status === 404 && now < (submittedAt === undefined ? (lane.notFoundUntil ?? 0) : submittedAt + appearsWithin)) {
      yield* Effect.sleep(Math.min(100 * 2 ** history.refusals++, 1000))
      return yield* attempt(call, hop, history)
    }

    if (call.reader.progressed?.()) Object.assign(history, { attempts: 0, pauses: undefined })
    history.attempts++
    const passing =
      reason === "Connect" || reason === "Timeout" || reason === "Broken" || status === 408 || status >= 500
    const repeatable =
      hop.method === call.request.method
        ? (options.repeatable ?? lane.repeatable ?? (hop.method !== "POST" && hop.method !== "PATCH"))
        : true
    if (!passing || !(startedNothing || repeatable) || history.attempts >= lane.retry.attempts)
      return yield* fail(reason, detail)
    if (tooLate && hint > 0) return yield* pastDeadline()
    if (now >= lane.until || !(yield* backOff)) return yield* fail(reason, detail)
    yield* Delay.until(now + hint)
    return yield* attempt(call, hop, history)
  })

export const send = <E>(call: Call<E>): Effect.Effect<Reply, PollerError | E> => {
  const { method, url } = call.request
  const hop = Hop.first(call.request)
  return hop
    ? attempt(call, hop, { attempts: 0, refusals: 0, acted: false, pauses: undefined })
    : Effect.fail(
        new RequestFailed({
          reason: "Invalid",
          method,
          url: url.split("?")[0]!,
          detail: "is not an HTTP URL",
          attempts: 0,
          unsure: false,
        }),
      )
}
