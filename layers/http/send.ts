/** An HTTP request as an errand for the loop: one exchange for each try, and what its reply means. */
import type { HttpClientRequest } from "@effect/platform/HttpClientRequest"
import type { Clock } from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Eager from "../../base/eager.js"
import type { Permit } from "../../services/Budget.js"
import type { StoreError } from "../../services/Database.js"
import type { PollerError, Reply, RequestOptions } from "../../services/Poller.js"
import type { Errand, Tried } from "../../src/request/Errand.js"
import { tries } from "../../src/request/loop.js"
import type { Control } from "../../src/request/Route.js"
import type { Terms } from "../../src/request/Terms.js"
import * as Verdict from "../../src/request/Verdict.js"
import { failureOf, notHttp, type Outcome, wordsOf } from "./failures.js"
import * as Hop from "./Hop.js"
import { retryAfter } from "./retryAfter.js"
import { rulingOn, signedBy } from "./signing.js"
import { Fault, type Incoming, type Transport } from "./Transport.js"

/** What becomes of a reply's body. */
export interface Reader {
  /** The default `Accept-Encoding`. */
  readonly codings?: string
  /** Further headers for the next try, such as the range that is still missing. */
  readonly headers?: (own: Readonly<Record<string, string>>) => Readonly<Record<string, string>>
  readonly read: (incoming: Incoming, url: URL) => Effect.Effect<string, Fault | StoreError>
  /** Reads the reply to the same request when that is sent as a control. Default: nothing of it is read. */
  readonly control?: Reader
  /** Forgets a body that was read whole, and is not the answer. */
  readonly discard?: Effect.Effect<void, StoreError>
  /** Whether the try that has just failed got somewhere. */
  readonly progressed?: () => boolean
}

export interface Call<E> {
  readonly transport: Transport
  readonly clock: Clock
  readonly terms: Terms
  readonly request: HttpClientRequest
  readonly options: RequestOptions<E>
  readonly reader: Reader
}

const isRepeatable = <E>({ options, request, terms }: Call<E>, { method }: Hop.Hop): boolean =>
  method !== request.method || (options.repeatable ?? terms.repeatable ?? (method !== "POST" && method !== "PATCH"))

/** One exchange, with no judgement. */
function* exchange<E>(call: Call<E>, first: Hop.Hop, permit: Permit): Effect.fn.Return<Reply | Fault, StoreError> {
  const { clock, options, reader, terms, transport } = call
  const request = options.latest ? yield* options.latest : call.request
  const hop = (request !== call.request && first.redirects === 0 && Hop.first(request)) || first
  const { body, method, url } = hop
  const plain = Hop.headersOf(hop, request, options, reader.codings)
  if (reader.headers) Object.assign(plain, reader.headers(plain))
  const signed = options.sign && (yield* signedBy(options.sign, hop, plain))
  if (signed instanceof Fault) return signed
  const headers = signed?.headers ?? plain
  if (options.observe) yield* options.observe({ _tag: "Sent", method, url: url.href, headers, body })

  const receive = (incoming: Incoming): Effect.Effect<Reply, Fault | StoreError> => {
    const { headers, setCookie, status } = incoming
    const read =
      setCookie.length > 0 && options.cookies
        ? Effect.flatMap(options.cookies.set(url, setCookie), () => reader.read(incoming, url))
        : reader.read(incoming, url)
    const wait = retryAfter(headers, clock.unsafeCurrentTimeMillis())
    return Eager.map(read, (text) => {
      const reply = { url: url.href, status, headers, text, retryAfter: wait }
      return status >= 300 && signed?.read ? signed.read(reply) : reply
    })
  }
  const { timeout } = terms.retry
  const repeatable = isRepeatable(call, hop)
  const tls = url.protocol === "https:" ? options.tlsFor?.(hop.origin) : undefined
  const { onRelease: onOver, sent: onSent } = permit
  const outgoing = { url: signed?.url ?? url, method, headers, body, tls, timeout, repeatable, onSent, onOver }
  const answer = yield* Eager.catchAll(transport(outgoing, receive), (error) =>
    error instanceof Fault ? Effect.succeed(error) : Effect.fail(error),
  )
  if (options.observe)
    yield* options.observe(
      answer instanceof Fault ? { _tag: "Failed", detail: answer.detail } : { _tag: "Answered", reply: answer },
    )
  return answer
}

export const headOnly: Reader = { read: () => Effect.succeed("") }

/** The same request, sent only to see how it is answered. Of a file it reads nothing. */
const controlOf = <E>(call: Call<E>, hop: Hop.Hop): Control => ({
  origin: hop.origin,
  send: (permit) =>
    Effect.gen(function* () {
      const reader = call.reader.control ?? headOnly
      const answer = yield* Effect.orDie(Eager.run(exchange({ ...call, reader }, hop, permit)))
      if (answer instanceof Fault) return Verdict.ofMishap[answer.reason]
      return Verdict.ofReply(answer, yield* rulingOn(answer, call.options))
    }),
})

/** It carries no headers, and asks for no resource of the API's. */
const knockOf = <E>(call: Call<E>, { origin }: Hop.Hop): Control => {
  const request = Hop.knock(origin)
  const { observe, tlsFor } = call.options
  return controlOf({ ...call, request, options: { observe, tlsFor } }, Hop.first(request)!)
}

const tryOnce = Eager.fn(function* <E>(
  call: Call<E>,
  hop: Hop.Hop,
  permit: Permit,
): Effect.fn.Return<Tried<Outcome, E>, E | StoreError> {
  const { options, reader, terms } = call
  const answer = yield* exchange(call, hop, permit)
  const value: Outcome = answer instanceof Fault ? { hop, mishap: answer } : { hop, reply: answer }
  const words = (): string => wordsOf(value, options)
  if (answer instanceof Fault)
    return { value, words, verdict: Verdict.ofMishap[answer.reason], progressed: reader.progressed?.() }

  const ruling = yield* rulingOn(answer, options)
  const isRuled = ruling?.is !== undefined && ruling.is !== "page"
  const own = options.inspect && !isRuled ? yield* options.inspect(answer) : undefined
  const verdict = Verdict.ofReply(answer, ruling, own)
  if (verdict.meaning === "accepted") {
    const isHarmless = terms.step === "poll" || (terms.step === "download" && hop.method === "GET")
    return { value, words, verdict, witness: isHarmless && answer.status < 300 ? controlOf(call, hop) : undefined }
  }
  if (verdict.meaning === "moved") {
    const next = Hop.follow(hop, answer, options)
    if (Either.isRight(next)) return { value, words, verdict, next: errandOf(call, next.right) }
    const { detail, isUndone } = next.left
    const mishap = { reason: "Redirect", detail } as const
    return {
      value: { ...value, mishap },
      words,
      verdict: { ...verdict, meaning: "rejected", acted: verdict.acted && !isUndone },
    }
  }
  if (isRuled && answer.status < 300 && reader.discard) yield* reader.discard
  return { value, words, verdict, refresh: verdict.meaning === "denied" ? options.refresh?.(answer) : undefined }
})

const errandOf = <E>(call: Call<E>, hop: Hop.Hop): Errand<Outcome, E> => ({
  origin: hop.origin,
  repeatable: isRepeatable(call, hop),
  send: (permit) => tryOnce(call, hop, permit),
  knock: () => knockOf(call, hop),
})

export const send = Eager.fn(function* <E>(call: Call<E>): Effect.fn.Return<Reply, PollerError | E> {
  const hop = Hop.first(call.request)
  if (hop === undefined) return yield* notHttp(call.request)
  const ended = yield* tries(call.terms, errandOf(call, hop), call.clock)
  return ended.how === "accept" ? ended.value.reply! : yield* failureOf(ended)
})
