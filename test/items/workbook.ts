/** Builds .xlsx files, well-formed or not. */
import { crc32, deflateRawSync } from "node:zlib"

export interface ZipOptions {
  readonly stored?: boolean
  readonly zip64?: boolean
  /** The unpacked size to declare for a part, in place of the true one. */
  readonly claims?: Readonly<Record<string, number>>
}

const fields = (...values: ReadonlyArray<readonly [bytes: number, value: number]>): Buffer =>
  Buffer.concat(
    values.map(([bytes, value]) => {
      const field = Buffer.alloc(8)
      field.writeBigUInt64LE(BigInt(value))
      return field.subarray(0, bytes)
    }),
  )

export const zip = (parts: Readonly<Record<string, string | Buffer>>, options: ZipOptions = {}): Buffer => {
  const { claims, stored, zip64 } = options
  const body: Array<Buffer> = []
  const directory: Array<Buffer> = []
  const narrow = (value: number) => [4, zip64 ? 0xffffffff : value] as const
  let offset = 0
  for (const [path, content] of Object.entries(parts)) {
    const [name, plain] = [Buffer.from(path), Buffer.from(content)]
    const packed = stored ? plain : deflateRawSync(plain)
    const size = claims?.[path] ?? plain.length
    const extra = zip64 ? fields([2, 1], [2, 24], [8, size], [8, packed.length], [8, offset]) : Buffer.alloc(0)
    const common = Buffer.concat([
      fields([2, 20], [2, 0], [2, stored ? 0 : 8], [4, 0x210000], [4, crc32(plain)]),
      fields(narrow(packed.length), narrow(size), [2, name.length], [2, extra.length]),
    ])
    directory.push(fields([4, 0x02014b50], [2, 20]), common, fields([6, 0], [4, 0], narrow(offset)), name, extra)
    body.push(fields([4, 0x04034b50]), common, name, extra, packed)
    offset += 30 + name.length + extra.length + packed.length
  }
  const [count, length] = [Object.keys(parts).length, Buffer.concat(directory).length]
  const end64 = [
    fields([4, 0x06064b50], [8, 44], [4, 0], [8, 0], [8, count], [8, count], [8, length], [8, offset]),
    fields([4, 0x07064b50], [4, 0], [8, offset + length], [4, 1]),
  ]
  const end = fields([4, 0x06054b50], [4, 0], [2, count], [2, count], narrow(length), narrow(offset), [2, 0])
  return Buffer.concat([...body, ...directory, ...(zip64 ? end64 : []), end])
}

/** A shared string, a number, nothing, a number in a format (its code or its built-in id), or a cell's own XML. */
export type Cell =
  string | number | null | { number: number | string; format: string | number } | { xml: string; format?: string }

export interface BookOptions {
  readonly hidden?: ReadonlyArray<string>
  readonly from1904?: boolean
  readonly uncalculated?: boolean
}

/** A sheet is its rows, or the XML of its rows. */
export type Sheets = Readonly<Record<string, string | ReadonlyArray<ReadonlyArray<Cell>>>>

const main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
const kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
const escape = (text: string) => text.replace(/[<&"]/g, (char) => `&#${char.charCodeAt(0)};`)
const links = (targets: ReadonlyArray<readonly [kind: string, target: string]>) =>
  `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">${targets
    .map(([kind, target], at) => `<Relationship Id="rId${at + 1}" Type="${kinds}/${kind}" Target="${target}"/>`)
    .join("")}</Relationships>`

export const parts = (sheets: Sheets, { from1904, hidden, uncalculated }: BookOptions = {}): Record<string, string> => {
  const strings: Array<string> = []
  const formats: Array<string | number> = [0]
  const cellXml = (cell: Cell, address: string): string => {
    if (cell === null) return ""
    if (typeof cell === "string") return `<c r="${address}" t="s"><v>${strings.push(cell) - 1}</v></c>`
    if (typeof cell === "number") return `<c r="${address}"><v>${cell}</v></c>`
    if ("xml" in cell) return cell.xml.replace("<c", `<c r="${address}" s="${formats.push(cell.format ?? 0) - 1}"`)
    return `<c r="${address}" s="${formats.push(cell.format) - 1}"><v>${cell.number}</v></c>`
  }
  const rowXml = (cells: ReadonlyArray<Cell>, at: number) =>
    `<row r="${at + 1}">${cells.map((cell, column) => cellXml(cell, String.fromCharCode(65 + column) + (at + 1))).join("")}</row>`
  const names = Object.keys(sheets)
  const worksheets = Object.values(sheets).map((rows, at) => [
    `xl/worksheets/sheet${at + 1}.xml`,
    `<worksheet ${main}><sheetData>${typeof rows === "string" ? rows : rows.map(rowXml).join("")}</sheetData></worksheet>`,
  ])
  const list = names.map(
    (name, at) =>
      `<sheet name="${escape(name)}" sheetId="${at + 1}"${hidden?.includes(name) ? ' state="hidden"' : ""} r:id="rId${at + 1}"/>`,
  )
  const codes = formats.map((code, at) =>
    typeof code === "string" ? `<numFmt numFmtId="${164 + at}" formatCode="${escape(code)}"/>` : "",
  )
  const styles = formats.map((code, at) => `<xf numFmtId="${typeof code === "string" ? 164 + at : code}"/>`)
  return {
    "[Content_Types].xml": '<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types"></Types>',
    "_rels/.rels": links([["officeDocument", "xl/workbook.xml"]]),
    "xl/workbook.xml": `<workbook ${main} xmlns:r="${kinds}"><workbookPr${from1904 ? ' date1904="1"' : ""}/><sheets>${list.join("")}</sheets><calcPr fullCalcOnLoad="${uncalculated ? 1 : 0}"/></workbook>`,
    "xl/_rels/workbook.xml.rels": links([
      ...names.map((_, at) => ["worksheet", `worksheets/sheet${at + 1}.xml`] as const),
      ["sharedStrings", "sharedStrings.xml"],
      ["styles", "styles.xml"],
    ]),
    "xl/sharedStrings.xml": `<sst ${main}>${strings.map((text) => `<si><t xml:space="preserve">${escape(text)}</t></si>`).join("")}</sst>`,
    "xl/styles.xml": `<styleSheet ${main}><numFmts>${codes.join("")}</numFmts><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs><cellXfs>${styles.join("")}</cellXfs></styleSheet>`,
    ...Object.fromEntries(worksheets),
  }
}

export const workbook = (sheets: Sheets, options?: BookOptions): Buffer => zip(parts(sheets, options))
