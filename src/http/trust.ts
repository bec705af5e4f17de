import * as Effect from "effect/Effect"
import { type PollerError, RequestFailed, type SendOptions, type Signer, type Tls } from "../../services/Poller.js"

/** How to sign in at the API's own origin and those in `trust`. No other is shown either. */
export interface Identity {
  /** Signs each request, such as `Auth.aws(...)`. */
  readonly sign?: Signer | undefined
  /** A client certificate, a private authority, or both. */
  readonly tls?: Tls | undefined
}

export const confined = (
  { sign, tls }: Identity,
  isTrusted: (origin: string) => boolean,
): Pick<SendOptions, "sign" | "tlsFor"> => ({
  sign: sign && ((request) => (isTrusted(request.url.origin) ? sign(request) : Effect.succeed(undefined))),
  tlsFor: tls && ((origin) => (isTrusted(origin) ? tls : undefined)),
})

/** A stranger that turns a request away may only be missing the credentials that were kept from it. */
export const suggestTrust = (error: PollerError, isTrusted: (origin: string) => boolean): PollerError => {
  if (error._tag !== "RequestFailed" || (error.reply?.status !== 401 && error.reply?.status !== 403)) return error
  const { origin } = new URL(error.reply.url)
  const detail = `${error.detail}. If ${origin} should be given credentials, add it to trust`
  return isTrusted(origin) ? error : new RequestFailed({ ...error, detail })
}
