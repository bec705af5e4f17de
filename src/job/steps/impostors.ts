/** Web pages that come in the place of a download. */
import { isSignIn, isWebPage } from "../../http/signIn.js"
import { trustAdvice } from "../request/build.js"
import type { Sending } from "../request/Client.js"
import type { Visit } from "../request/Visit.js"

const neverHtml =
  /\.(jsonl?|ndjson|geojson|[ct]sv|parquet|xlsx|docx|pdf|zip|tar|t?gz|png|jpe?g|webp|gif|tiff?|mp[34]|wav|mov|webm|nc4?|h(df)?5|grib2?|fits|vot|bin)$/i

/** Whether a file's name leaves room for a web page. */
export const mayBePage = (name: string): boolean => /(\.[xs]?html?|(^|\/)[^./]*)$/i.test(name)

/** A web page is no answer where the file's name promises another format. */
export const pageForFile = (name: string): Sending["isPage"] =>
  neverHtml.test(name) ? ({ reply }) => isWebPage(reply) : undefined

/** Objects to a redirect that ends at a sign-in page. `name` is that of the file, if there is one. */
export const signInFor =
  (visit: Visit, name?: string): Sending["objection"] =>
  ({ reply }, asked) => {
    if (reply.url === asked.href || !isWebPage(reply)) return undefined
    const { origin, pathname } = new URL(reply.url)
    const isStranger = origin !== asked.origin && !visit.trusts(origin)
    const isSure = isSignIn(reply)
    if (!isSure && !(isStranger && name !== undefined && !mayBePage(name))) return undefined
    const what = isSure ? "a sign-in page" : "a web page, perhaps for signing in,"
    return `the download was redirected to ${what} at ${origin}${pathname}. ${isStranger ? trustAdvice(origin) : "Check the credentials"}`
  }
