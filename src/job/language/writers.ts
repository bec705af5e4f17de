/** `$jsonl`, `$csv` and `$bytes`: values to text, and its size. */
import * as Json from "../../text/Json.js"
import { Upload } from "./file.js"
import { checkSize } from "./limits.js"
import { unworkable } from "./Unworkable.js"

/** How the text of each is sent where it is a whole body or part. */
export const formats = {
  json: { name: "rows.json", type: "application/json" },
  jsonl: { name: "rows.jsonl", type: "application/jsonl" },
  csv: { name: "rows.csv", type: "text/csv" },
} as const

export const jsonLine = (row: unknown): string => `${Json.stringify(row)}\n`

const cellOf = (value: unknown): string => {
  const text = (value ?? null) === null ? "" : typeof value === "object" ? Json.stringify(value) : String(value)
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text
}

/** A blank line would be no row. */
const csvLine = (cells: ReadonlyArray<unknown>): string => `${cells.map(cellOf).join(",") || '""'}\n`

/** Its columns are the fields of all rows. A row that is a list, or a single value, is written as it is. */
export class Table {
  private readonly names = new Set<string>()

  get width(): number {
    return this.names.size
  }

  get header(): string {
    return this.width === 0 ? "" : csvLine([...this.names])
  }

  meet(row: unknown): void {
    if (Json.isObject(row)) for (const name of Object.keys(row)) this.names.add(name)
  }

  line(row: unknown): string {
    if (!Json.isObject(row)) return csvLine(Array.isArray(row) ? row : [row])
    return csvLine(Array.from(this.names, (name) => (Object.hasOwn(row, name) ? row[name] : undefined)))
  }
}

const ofRows =
  (write: (rows: ReadonlyArray<unknown>, option?: unknown) => string) =>
  (rows: unknown, option?: unknown): string | undefined => {
    checkSize(rows)
    return rows === undefined ? undefined : write(Array.isArray(rows) ? rows : [rows], option)
  }

export const writers = {
  jsonl: ofRows((rows) => rows.map(jsonLine).join("")),
  csv: ofRows((rows, hasHeader = true) => {
    if (typeof hasHeader !== "boolean") throw unworkable("after its rows, $csv takes true or false for a header")
    const table = new Table()
    for (const row of rows) table.meet(row)
    return (hasHeader ? table.header : "") + rows.map((row) => table.line(row)).join("")
  }),
  bytes: (value: unknown): number | undefined => {
    if (value instanceof Upload) return value.size
    if (typeof value === "string") return Buffer.byteLength(value)
    if (value === undefined) return undefined
    throw unworkable("$bytes takes a text or a $file")
  },
}
