import type { Reply } from "../../services/Poller.js"

const amount = /^\d+(\.\d+)?$/
// `Date.parse` alone would read "-1" or "soon 5" as a date.
const date = /\d\d:\d\d:\d\d/

const parseDate = (text: string | undefined): number =>
  text !== undefined && date.test(text)
    ? Date.parse(/(GMT|UTC|Z|[+-]\d\d:?\d\d)$/.test(text) ? text : `${text} GMT`)
    : NaN

/** The milliseconds that a reply asks us to wait. Nonsense asks for nothing. */
export const retryAfter = (headers: Reply["headers"], now: number): number | undefined => {
  const millis = (headers["retry-after-ms"] ?? headers["x-ms-retry-after-ms"])?.trim()
  if (millis !== undefined && amount.test(millis)) return Number(millis)
  const hint = headers["retry-after"]?.trim()
  if (hint === undefined) return undefined
  if (amount.test(hint)) return Number(hint) * 1000
  // The date is on the server's clock. Ours is finer, so it is used unless the two clearly disagree.
  const serverNow = parseDate(headers.date)
  const wait = parseDate(hint) - (Math.abs(serverNow - now) > 2000 ? serverNow : now)
  return Number.isNaN(wait) ? undefined : Math.max(0, wait)
}
