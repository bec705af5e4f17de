/** A try's signature, and what its signer makes of the reply. */
import * as Effect from "effect/Effect"
import type { Reply, Ruling, SendOptions, Signed } from "../../services/Poller.js"
import * as Terms from "../../src/request/Terms.js"
import type { Hop } from "./Hop.js"
import { Fault } from "./Transport.js"

/** Nothing has been sent if it fails. */
export const signedBy = (
  sign: NonNullable<SendOptions["sign"]>,
  { body, home, method, origin, url }: Hop,
  headers: Readonly<Record<string, string>>,
): Effect.Effect<Signed | Fault | undefined> =>
  origin !== home
    ? Effect.succeed(undefined)
    : sign({ method, url, headers, body }).pipe(
        // A request for its credentials is no part of this one, which may be a submit.
        Effect.locally(Terms.current, undefined),
        Effect.catchAll(({ message }) =>
          Effect.succeed(new Fault({ reason: "Untrusted", detail: `cannot be signed: ${message}` })),
        ),
      )

/** A rule that rejects every 400 was not written for throttling or a wrong key, so the signer's word goes before it. */
export const rulingOn = (reply: Reply, { rule }: SendOptions): Effect.Effect<Ruling | undefined> => {
  const ruled = rule ? rule(reply) : Effect.succeed(undefined)
  const is = reply.refusal?.is
  if (is === undefined) return ruled
  return Effect.map(ruled, (own) => (own?.is === undefined || own.is === "rejected" ? { ...own, is } : own))
}
