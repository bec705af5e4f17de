/** The XML of a workbook that is written. Every text is in its cell, so nothing has to be held, and none is a formula. */
import * as Json from "../../text/Json.js"

const spreadsheet = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
const office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
const packaging = "http://schemas.openxmlformats.org/package/2006"
const prologue = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'

/** By their places in `styles`. */
const style = { header: 1, text: 2, allDigits: 3 }

const styles = `<styleSheet xmlns="${spreadsheet}">\
<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font><font><b/><sz val="11"/><name val="Calibri"/></font></fonts>\
<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>\
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>\
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>\
<cellXfs count="4"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>\
<xf numFmtId="49" fontId="1" fillId="0" borderId="0" xfId="0" applyNumberFormat="1" applyFont="1"/>\
<xf numFmtId="49" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>\
<xf numFmtId="1" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/></cellXfs>\
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>`

/** In UTF-16 units. */
export const longestCell = 32_767

/** Column 27 is "AB". */
export const letters = (column: number): string =>
  (column < 26 ? "" : letters(Math.floor(column / 26) - 1)) + String.fromCharCode(65 + (column % 26))

const entities: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;" }

/** What XML cannot hold is written as `_x0000_`, and so is the start of a text that looks like that. */
const escape = (text: string): string =>
  text.replace(
    /[&<>\0-\x08\x0b-\x1f\ufffe\uffff\p{Surrogate}]|_(?=x[\da-fA-F]{4}[^\da-fA-F])/gu,
    (char) => entities[char] ?? `_x${char.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}_`,
  )

const textCell = (address: string, text: string, isHeader: boolean): string => {
  // Excel may show a long text as #### if its cell has the format for text.
  const format = isHeader ? style.header : text.length <= 255 ? style.text : 0
  const space = /^\s|\s$|\n/.test(text) ? ' xml:space="preserve"' : ""
  return `<c r="${address}" s="${format}" t="inlineStr"><is><t${space}>${escape(text)}</t></is></c>`
}

/** `onCut` hears of each text that is too long for a cell. */
const cell = (address: string, value: unknown, isHeader: boolean, onCut: (address: string) => void): string => {
  if (value === undefined || value === null || value === "") return ""
  if (typeof value === "boolean") return `<c r="${address}" t="b"><v>${Number(value)}</v></c>`
  // A spreadsheet keeps 15 digits, and shows 11 unless it is told otherwise.
  if (typeof value === "number" && Math.abs(value) < 1e15) {
    const format = Number.isInteger(value) && Math.abs(value) >= 1e11 ? ` s="${style.allDigits}"` : ""
    return `<c r="${address}"${format}><v>${value}</v></c>`
  }
  const text = typeof value === "object" ? Json.stringify(value) : String(value)
  if (text.length <= longestCell) return textCell(address, text, isHeader)
  onCut(address)
  return textCell(address, `${text.slice(0, longestCell - 1).replace(/[\ud800-\udbff]$/, "")}…`, isHeader)
}

export const row = (line: number, values: ReadonlyArray<unknown>, onCut: (address: string) => void): string => {
  let xml = `<row r="${line}">`
  for (let column = 0; column < values.length; column++)
    xml += cell(letters(column) + line, values[column], line === 1, onCut)
  return `${xml}</row>`
}

/** Up to the header, which is frozen. */
export const sheetStart = (names: ReadonlyArray<string>): string => {
  const widths = names.map(
    ({ length }, at) =>
      `<col min="${at + 1}" max="${at + 1}" width="${Math.min(50, Math.max(18, length + 3))}" customWidth="1"/>`,
  )
  return `${prologue}<worksheet xmlns="${spreadsheet}"><sheetViews><sheetView workbookViewId="0">\
<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>\
${names.length > 0 ? `<cols>${widths.join("")}</cols>` : ""}<sheetData>`
}

export const sheetEnd = "</sheetData></worksheet>"

export const sheetPart = (index: number): string => `xl/worksheets/sheet${index + 1}.xml`

export const sheetName = (index: number): string => (index === 0 ? "Results" : `Results ${index + 1}`)

const links = (targets: ReadonlyArray<readonly [kind: string, part: string]>): string =>
  `<Relationships xmlns="${packaging}/relationships">${targets
    .map(([kind, part], at) => `<Relationship Id="rId${at + 1}" Type="${office}/${kind}" Target="${part}"/>`)
    .join("")}</Relationships>`

/** All parts but the sheets, by name. */
export const otherParts = (sheetCount: number): ReadonlyArray<readonly [string, string]> => {
  const sheets = Array.from({ length: sheetCount }, (_, index) => index)
  const typed = (part: string, type: string): string =>
    `<Override PartName="/${part}" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.${type}+xml"/>`
  return Object.entries({
    "[Content_Types].xml": `<Types xmlns="${packaging}/content-types">\
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>\
<Default Extension="xml" ContentType="application/xml"/>\
${typed("xl/workbook.xml", "sheet.main")}${typed("xl/styles.xml", "styles")}\
${sheets.map((index) => typed(sheetPart(index), "worksheet")).join("")}</Types>`,
    "_rels/.rels": links([["officeDocument", "xl/workbook.xml"]]),
    "xl/workbook.xml": `<workbook xmlns="${spreadsheet}" xmlns:r="${office}"><bookViews><workbookView/></bookViews><sheets>\
${sheets.map((index) => `<sheet name="${sheetName(index)}" sheetId="${index + 1}" r:id="rId${index + 1}"/>`).join("")}</sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": links([
      ...sheets.map((index) => ["worksheet", sheetPart(index).slice("xl/".length)] as const),
      ["styles", "styles.xml"],
    ]),
    "xl/styles.xml": styles,
  }).map(([name, xml]) => [name, prologue + xml])
}
