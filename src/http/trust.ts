import { type PollerError, RequestFailed } from "../../services/Poller.js"

/** A stranger that turns a request away may only be missing the credentials that were kept from it. */
export const suggestTrust = (error: PollerError, isTrusted: (origin: string) => boolean): PollerError => {
  if (error._tag !== "RequestFailed" || (error.reply?.status !== 401 && error.reply?.status !== 403)) return error
  const { origin } = new URL(error.reply.url)
  const detail = `${error.detail}. If ${origin} should be given credentials, add it to trust`
  return isTrusted(origin) ? error : new RequestFailed({ ...error, detail })
}
