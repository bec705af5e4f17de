/** What a cell looks like. A row that is no item gives itself away by looking unlike its column. */
import { fold } from "../Columns.js"
import { type Cells, isFilled } from "./Cells.js"

const patterns = {
  /** A URL, an e-mail address, a path or a UUID. */
  address:
    /^([a-z][a-z\d+.-]*:\/\/\S+|www\.\S+|[^\s@]+@[^\s@]+\.\S+|([a-z]:\\|\.{0,2}\/)\S.*|[\da-f]{8}(-?[\da-f]{4}){4}[\da-f]{8})$/i,
  /** An amount, a date or a time. */
  number: /^(?=\D*\d)(\P{L}+|[-+]?[\d.,]+e[-+]?\d+|\d{4}-\d\d-\d\dT[\d:.+Z-]+)$/iu,
  file: /^\S+\.(jpe?g|png|gif|tiff?|webp|pdf|docx?|xlsx?|txt|csv|jsonl?|xml|html?|mp[34]|wav|mov|zip|gz|com|org|net|io)$/i,
  code: /^(?=\D*\d)\S+$/,
  word: /^\S+$/,
  phrase: /^/,
} as const

export type Look = keyof typeof patterns

const looks = Object.keys(patterns) as ReadonlyArray<Look>

export const of = (cell: string): Look => {
  const text = cell.trim().slice(0, 200)
  return looks.find((look) => patterns[look].test(text))!
}

export const isText = (look: Look | undefined): boolean => look === "word" || look === "phrase"

/** Whether it is a look that a name or a remark would not have. */
export const isData = (look: Look | undefined): boolean => look !== undefined && !isText(look)

export const column = (rows: ReadonlyArray<Cells>, at: number): ReadonlyArray<string> =>
  rows.map(({ cells }) => cells[at]).filter(isFilled)

/** The look of nine in ten of these cells, if they have one. */
export const shared = (cells: ReadonlyArray<string>): Look | undefined => {
  const all = cells.map(of)
  return looks.find((look) => all.length > 0 && all.filter((other) => other === look).length >= all.length * 0.9)
}

const usualNames =
  /(^|[\s_.-])(id|key|code|sku|no|number|name|title|label|type|kind|category|status|url|uri|link|address|e-?mail|domain|site|website|phone|file|filename|path|image|q|query|queries|search|term|keyword|prompt|question|input|text|description|comment|note|item|product|value|amount|price|cost|total|count|quantity|date|time|year|city|country|region|company|customer|user)s?$/

/** Whether columns are often called this. */
export const isUsualName = (cell: string): boolean =>
  cell.length < 30 && cell.trim().split(" ").length < 3 && !cell.includes("/") && usualNames.test(fold(cell))
