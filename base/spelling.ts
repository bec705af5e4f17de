/** Durations and rates as people write them. */

const units: ReadonlyArray<readonly [spellings: RegExp, millis: number]> = [
  [/^(ms|msecs?|millis?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
]

/** Milliseconds in "500ms", "30 seconds", "1.5h" or "1h 30m". A number without a unit is not a duration. */
export const parseDuration = (text: string): number | undefined => {
  const written = text.trim().toLowerCase()
  const part = /(\d+(?:\.\d+)?|\.\d+)\s*([a-z]+)\s*/y
  let total = 0
  do {
    const [, amount, name = ""] = part.exec(written) ?? []
    const unit = units.find(([spellings]) => spellings.test(name))
    if (unit === undefined) return undefined
    total += Number(amount) * unit[1]
  } while (part.lastIndex < written.length)
  return Number.isFinite(total) ? Math.round(total * 1000) / 1000 : undefined
}

/** Reads "10/s", "1/500ms", "20,000 per 5 minutes" or "100 requests/min". */
export const parseRate = (text: string): { readonly limit: number; readonly millis: number } | undefined => {
  const [, amount = "", span = ""] =
    /^(\d{1,3}(?:[,_]\d{3})+|\d+(?:\.\d+)?)\s*(?:r|reqs?|requests?|calls?)?\s*(?:\/|per\s|every\s|an?\s)\s*(.+)$/.exec(
      text.trim().toLowerCase(),
    ) ?? []
  const limit = Number(amount.replace(/[,_]/g, ""))
  const millis = parseDuration(/^[a-z]/.test(span) ? `1${span}` : span)
  if (!(limit > 0 && limit <= Number.MAX_SAFE_INTEGER) || !millis) return undefined
  // Half a request cannot be sent, so a fraction spaces whole ones out.
  return Number.isInteger(limit) ? { limit, millis } : { limit: 1, millis: millis / limit }
}
