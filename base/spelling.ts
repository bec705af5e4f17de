/** Durations, rates and sizes as people write them. */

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

interface Rate {
  readonly limit: number
  readonly millis: number
}

const amount = String.raw`(\d{1,3}(?:[,_]\d{3})+|\d+(?:\.\d+)?)`
const numberOf = (written = ""): number => Number(written.replace(/[,_]/g, ""))

const rateOf = (unit: string): ((text: string) => Rate | undefined) => {
  const pattern = new RegExp(String.raw`^${amount}${unit}\s*(?:/|per\s|every\s|an?\s)\s*(.+)$`)
  return (text) => {
    const [, written, span = ""] = pattern.exec(text.trim().toLowerCase()) ?? []
    const limit = numberOf(written)
    const millis = parseDuration(/^[a-z]/.test(span) ? `1${span}` : span)
    return limit > 0 && limit <= Number.MAX_SAFE_INTEGER && millis ? { limit, millis } : undefined
  }
}

const requestRate = rateOf(String.raw`\s*(?:r|reqs?|requests?|calls?)?`)

/** Reads "10/s", "1/500ms", "20,000 per 5 minutes" or "100 requests/min". */
export const parseRate = (text: string): Rate | undefined => {
  const rate = requestRate(text)
  // Half a request cannot be sent, so a fraction spaces whole ones out.
  return rate && !Number.isInteger(rate.limit) ? { limit: 1, millis: rate.millis / rate.limit } : rate
}

/** Reads "90,000/min", "2.5/h" or "90000 tokens/min". */
export const parseCostRate: (text: string) => Rate | undefined = rateOf(String.raw`(?:\s+(?:tokens?|credits?|cents?))?`)

/** Bytes in "190MB", "1.5 GB" or "64KiB". A kB is 1,000 bytes, and a KiB 1,024. */
export const parseSize = (text: string): number | undefined => {
  const [, written, prefix, binary] = new RegExp(`^${amount} ?(?:([kmg])(i?))?b$`).exec(text.trim().toLowerCase()) ?? []
  const bytes = Math.floor(numberOf(written) * (binary ? 1024 : 1000) ** (prefix ? "kmg".indexOf(prefix) + 1 : 0))
  return bytes >= 1 && Number.isSafeInteger(bytes) ? bytes : undefined
}
