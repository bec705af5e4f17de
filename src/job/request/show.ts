/** Requests and replies as `--verbose` and `bide check` show them. */
import type { HttpBody } from "@effect/platform/HttpBody"
import type { Reply } from "../../../services/Poller.js"
import { credentialHeader } from "./secretHoles.js"
import type { Secrets } from "./Secrets.js"

const longest = 2000

const headerLines = (secrets: Secrets, headers: Reply["headers"]): ReadonlyArray<string> =>
  Object.entries(headers).map(([name, value = ""]) => {
    const scheme = name.endsWith("authorization") ? (/^\w+ /.exec(value)?.[0] ?? "") : ""
    const shown = credentialHeader.test(name) && !/rate-?limit/.test(name) ? `${scheme}[hidden]` : value
    return `${name}: ${secrets.hide(shown)}`
  })

const bodyLines = (secrets: Secrets, body: HttpBody): ReadonlyArray<string> => {
  if (body._tag === "Empty") return []
  if (body._tag !== "Uint8Array") return ["", `(${body.contentLength?.toLocaleString("en-US")} bytes, streamed)`]
  return ["", secrets.excerpt(Buffer.from(body.body.subarray(0, longest * 30)).toString(), longest)]
}

export interface Shown {
  readonly method: string
  readonly url: string
  readonly headers: Reply["headers"]
  readonly body: HttpBody
}

/** Only a link's query is hidden whole. In a URL that the job file wrote, the secrets are known. */
export const request = (secrets: Secrets, { body, headers, method, url }: Shown, isLink: boolean): string => {
  const plain = url.replace(/^(\w+:\/\/)[^/?]*@/, "$1")
  const shown = secrets.mask(isLink ? plain.replace(/\?.*/, "?…") : plain)
  return [`${method} ${shown}`, ...headerLines(secrets, headers), ...bodyLines(secrets, body)].join("\n")
}

const dull = /^(date|connection|keep-alive|transfer-encoding|vary)$/

/** A shared value's reply holds a secret that is not known yet, so only its status is shown. */
export const reply = (secrets: Secrets, { headers, status, text }: Reply, isShared: boolean): string => {
  if (isShared && status < 400) return `${status} (not shown)`
  const telling = Object.fromEntries(Object.entries(headers).filter(([name]) => !dull.test(name)))
  return [status, ...headerLines(secrets, telling), ...(text === "" ? [] : ["", secrets.excerpt(text, longest)])].join(
    "\n",
  )
}
