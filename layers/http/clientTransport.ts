/** A transport over any `HttpClient`. Its timeouts run on `Clock`, so it works under `TestClock`. */
import * as Cookies from "@effect/platform/Cookies"
import * as HttpClient from "@effect/platform/HttpClient"
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import type { HttpClientResponse } from "@effect/platform/HttpClientResponse"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Stream from "effect/Stream"
import { timeLimit } from "../../base/longSleeps.js"
import { Fault, faultOf, type Incoming, silence, type Transport } from "./Transport.js"

const knownToFetch = /^(?:\s*(?:gzip|x-gzip|deflate|br)\s*(?:,|$))+$/i

/** A `Response` that came from `fetch`, unlike one that was constructed, has a type. */
const isFetched = (response: HttpClientResponse): boolean =>
  Predicate.hasProperty(response, "source") &&
  Predicate.hasProperty(response.source, "type") &&
  response.source.type !== "default"

/** `fetch` decompresses a body and keeps the headers of the compressed one, whose length and ranges do not apply. */
const headersOf = (response: HttpClientResponse): Incoming["headers"] => {
  const { "content-encoding": codings = "", "content-length": _, ...rest } = response.headers
  return knownToFetch.test(codings) && isFetched(response) ? { ...rest, "accept-ranges": "none" } : response.headers
}

export const clientTransport = (client: HttpClient.HttpClient): Transport => {
  // The client's span would record the whole URL, signature included.
  const scoped = HttpClient.withScope(HttpClient.withTracerDisabledWhen(client, () => true))
  return ({ body, headers, method, onSent, timeout, tls, url }, use) =>
    Effect.gen(function* () {
      if (tls)
        return yield* new Fault({ reason: "Invalid", detail: "cannot be sent: tls needs HttpPoller.layerUndici" })
      const inTime = <A, R>(effect: Effect.Effect<A, Fault, R>) =>
        timeLimit(effect, timeout, () => silence(timeout, true))
      const request = HttpClientRequest.make(method)(url.href).pipe(
        HttpClientRequest.setBody(body),
        HttpClientRequest.setHeaders(headers),
      )
      onSent()
      const response = yield* scoped.execute(request).pipe(
        // A client made with `filterStatusOk` reports a reply as an error.
        Effect.catchAll((error) =>
          error._tag === "ResponseError" && error.reason === "StatusCode"
            ? Effect.succeed(error.response)
            : Effect.fail(faultOf(error)),
        ),
        inTime,
      )
      const pull = yield* response.stream.pipe(
        Stream.catchAll((error) => (error.reason === "EmptyBody" ? Stream.empty : Stream.fail(faultOf(error, true)))),
        Stream.toPull,
      )
      const read: Effect.Effect<ReadonlyArray<Uint8Array>, Fault> = Effect.matchEffect(pull, {
        onFailure: Option.match({ onNone: () => Effect.succeed([]), onSome: Effect.fail }),
        onSuccess: (chunk) => (Chunk.isEmpty(chunk) ? read : Effect.succeed(Chunk.toReadonlyArray(chunk))),
      })
      const setCookie = Cookies.toSetCookieHeaders(response.cookies)
      return yield* use({
        status: response.status,
        headers: headersOf(response),
        setCookie,
        whole: undefined,
        read: inTime(read),
      })
    }).pipe(Effect.scoped)
}
