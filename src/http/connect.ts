/** Sends an item's requests with the credentials of its submit, which are asked for anew and never saved. */
import type { HttpClientRequest } from "@effect/platform/HttpClientRequest"
import * as Effect from "effect/Effect"
import { Poller, type PollerError, type Reply, type RequestOptions, type Ruling } from "../../services/Poller.js"
import type { Context } from "../engine/Operation.js"
import * as Terms from "../request/Terms.js"
import type { SessionOptions } from "./browse.js"
import { isCarried } from "./Conventions.js"
import { ruleOf } from "./rules.js"
import { type Saved, Session } from "./Session.js"
import { confined, suggestTrust } from "./trust.js"
import { View } from "./View.js"

export interface Connection {
  readonly submit: HttpClientRequest
  readonly cookies: Session
  /** For a session that has the same credentials. */
  readonly site: SessionOptions
  /** Sends what `from` makes of the submit. It is called again once the credentials have been renewed. */
  readonly send: (
    from: (submit: HttpClientRequest) => HttpClientRequest,
    inspect?: RequestOptions["inspect"],
    /** The `Accept`, if the submit has none. */
    accept?: string,
  ) => Effect.Effect<View, PollerError>
}

export type Connect<Item, E, R> = (context: Context<Item>, saved?: Saved) => Effect.Effect<Connection, E, R>

interface Source<Item, E, R, R2> extends Pick<SessionOptions, "replies" | "sign" | "tls" | "trust"> {
  readonly request: (item: Item, context: Context<Item>) => HttpClientRequest | Effect.Effect<HttpClientRequest, E, R>
  readonly refresh: ((refused: HttpClientRequest) => Effect.Effect<unknown, unknown, R2>) | undefined
}

const carriedBy = ({ headers }: HttpClientRequest): Record<string, string> =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => isCarried(name)))

export const connector =
  <Item, E, R, R2>({
    refresh,
    replies,
    request,
    sign,
    tls,
    trust = [],
  }: Source<Item, E, R, R2>): Connect<Item, E, R | R2 | Poller> =>
  (context, saved) =>
    Effect.gen(function* () {
      const poller = yield* Poller
      const services = yield* Effect.context<R | R2>()
      const ask = Effect.suspend(() => {
        const given = request(context.item, context)
        return Effect.isEffect(given) ? given : Effect.succeed(given)
      })
      let submit = yield* ask
      const trusted = new Set([submit.url, ...trust].map((url) => URL.parse(url)?.origin))
      const isTrusted = (origin: string): boolean => trusted.has(origin)
      const cookies = yield* Session.restore(isTrusted, saved)

      // A stranger was never given the credentials, so its 401 says nothing about them.
      const renew = ({ url }: Reply): Effect.Effect<void> | undefined =>
        refresh && isTrusted(new URL(url).origin)
          ? Effect.suspend(() => refresh(submit)).pipe(
              Effect.zipRight(ask),
              Effect.matchCauseEffect({
                onSuccess: (renewed) => Effect.sync(() => void (submit = renewed)),
                onFailure: (cause) => Effect.logWarning("The credentials could not be renewed", cause),
              }),
              // Its requests are no part of the one that was refused, which may be a submit.
              Effect.locally(Terms.current, undefined),
              Effect.provide(services),
            )
          : undefined

      const rule = ruleOf("replies", replies)
      const send: Connection["send"] = (from, inspect, accept) => {
        let ruling: Ruling | undefined
        return poller
          .request(from(submit), {
            ...confined({ sign, tls }, isTrusted),
            cookies,
            inspect,
            rule: rule && ((reply) => Effect.map(rule(reply), (ruled) => (ruling = ruled))),
            refresh: renew,
            latest: refresh && Effect.sync(() => from(submit)),
            headersFor: (origin) => ({ ...(accept && { accept }), ...(isTrusted(origin) && carriedBy(submit)) }),
            bodyMayGoTo: isTrusted,
          })
          .pipe(
            Effect.mapBoth({
              onFailure: (error) => suggestTrust(error, isTrusted),
              onSuccess: (reply) => new View({ ...reply, retryAfter: ruling?.wait ?? reply.retryAfter }),
            }),
          )
      }
      const baseUrl = URL.parse(submit.url)?.origin ?? submit.url
      return { submit, cookies, send, site: { baseUrl, headers: carriedBy(submit), replies, sign, tls, trust } }
    })
