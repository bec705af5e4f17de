/** A workbook stores numbers and dates alike as numbers. Their format says which is which. */
import * as Codes from "./codes.js"

/** Gives the text of a stored number. */
export type Show = (stored: string) => string

/** The formats that a workbook may use without spelling them out, as far as they matter here. */
export const builtIn = (id: number): string => {
  const within = (...ranges: ReadonlyArray<readonly [number, number]>): boolean =>
    ranges.some(([from, to]) => id >= from && id <= to)
  if (id === 46) return "[h]:mm:ss"
  if (within([18, 21], [32, 33], [45, 47])) return "h:mm:ss"
  if (id === 22) return "y-m-d h:mm"
  if (within([14, 17], [27, 36], [50, 58], [71, 81])) return "y-m-d"
  return id === 2 ? "0.00" : "General"
}

/** Spreadsheets show 15 digits, which hides the noise of binary fractions. Whole numbers keep every digit. */
export const general: Show = (stored) => {
  if (/^-?\d+$/.test(stored)) return stored
  const value = Number(stored)
  if (!Number.isFinite(value)) return stored
  const rounded = Number.isInteger(value) ? value : Number(value.toPrecision(15))
  const text = String(rounded)
  return text.includes("e") && Math.abs(rounded) < 1 && Math.abs(rounded) >= 1e-20
    ? rounded.toLocaleString("en-US", { maximumSignificantDigits: 15 })
    : text
}

/** For formats such as `00000`, `000-0000` and `0.00`. Zeros are added, but no digit is ever dropped. */
const padded = (whole: string, decimals: number): Show => {
  const places = whole.replace(/[^0]/g, "").length
  return (stored) => {
    const text = general(stored)
    const [, sign, digits, fraction = ""] = /^(-?)(\d+)(?:\.(\d+))?$/.exec(text) ?? []
    if (digits === undefined) return text
    const all = digits.padStart(places, "0")
    let used = 0
    let left = places
    const laidOut = whole.replace(/0/g, () => all.slice(used, (used = all.length - --left)))
    const rest = fraction.padEnd(decimals, "0")
    return `${sign}${laidOut}${rest && "."}${rest}`
  }
}

const day = 86_400_000

const clock = (millis: number): string => new Date(millis % day).toISOString().slice(11, 23).replace(".000", "")

const elapsed: Show = (stored) => {
  const millis = Math.round(Math.abs(Number(stored)) * day)
  if (!Number.isSafeInteger(millis)) return general(stored)
  const hours = String(Math.floor(millis / 3_600_000)).padStart(2, "0")
  return `${Number(stored) < 0 ? "-" : ""}${hours}${clock(millis).slice(2)}`
}

const moment =
  (hasDate: boolean, hasTime: boolean, from1904: boolean): Show =>
  (stored) => {
    const days = Number(stored)
    if (!(days >= -693_593 && days < 2_957_000 + (from1904 ? 0 : 1466))) return general(stored)
    const millis = Math.round(days * day)
    if (!hasDate && millis >= 0 && millis < day) return clock(millis)
    // The usual calendar of workbooks has a 29 February 1900, which never was.
    const epoch = from1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, days >= 1 && days < 60 ? 31 : 30)
    const text = new Date(epoch + millis).toISOString().replace(/(\.000)?Z$/, "")
    return hasTime || millis % day !== 0 ? text : text.slice(0, 10)
  }

/** Dates become ISO text, and codes are as the sheet shows them. An amount's currency, grouping and percent are left off. */
export const showAs = (format: string, from1904: boolean, withCodes: boolean): Show => {
  const code = format.slice(0, 255).replace(/"[^"]*"|[\\_*].|\[(?!(h+|m+|s+)\])[^\]]*\]|general|e[+-]/gi, "")
  if (/\[[hms]/i.test(code)) return elapsed
  const hasTime = /[hs]/i.test(code)
  const hasDate = /[yd]/i.test(code) || (/m/i.test(code) && !hasTime)
  if ((hasDate || hasTime) && !/[#?]|(?<![.0])0/.test(code)) return moment(hasDate, hasTime, from1904)
  const [, whole, decimals = ""] = /^(0(?:[0 -]*0)?)(?:\.(0+))?$/.exec(format.replace(/\\(?=[ -])|"/g, "")) ?? []
  if (format.length > 255) return general
  if (whole !== undefined) return padded(whole, decimals.length)
  const codeOf = withCodes ? Codes.ofNumbers(format) : undefined
  return codeOf ? (stored) => codeOf(general(stored)) ?? general(stored) : general
}
