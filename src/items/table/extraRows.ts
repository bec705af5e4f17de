/** Tells items from what else people put under a header: rules, units, totals, footers and further tables. */
import * as Arr from "effect/Array"
import { InputError } from "../../text/InputError.js"
import { doubted, type Kind, leftOut, type Remark } from "../Remarks.js"
import { type Cells, filled, isFilled, isGap, textOf } from "./Cells.js"
import type { Header } from "./Header.js"
import * as Look from "./Look.js"
import * as Profile from "./Profile.js"
import * as Totals from "./totals.js"
import * as Wording from "./wording.js"

const kinds = {
  rule: leftOut("a rule"),
  units: leftOut("units"),
  total: leftOut("a total"),
  remark: leftOut("a note or footer"),
  mayBeUnits: doubted("may only give units"),
  mayDescribe: doubted("may only describe the columns"),
  mayBeTotal: doubted("may be a total"),
  mayBeRemark: doubted("may be a note or footer"),
  mayBeHeader: doubted("may begin another table"),
} as const

/** Whether the first row has only words, and only above numbers. */
const givesUnits = ([first, ...rest]: ReadonlyArray<Cells>): boolean =>
  first !== undefined &&
  rest.length > 1 &&
  filled(first).length !== filled(rest[0]!).length &&
  first.cells.every(
    (cell, at) => !isFilled(cell) || (Look.of(cell) !== "number" && Look.shared(Look.column(rest, at)) === "number"),
  )

/** A row is left out only on two signs or more. With one it stays, in doubt. */
const asRemark = (profile: Profile.Profile, row: Cells, isSetOff: boolean, isLone: boolean): Kind | undefined => {
  const at = row.cells.findIndex(isFilled)
  const text = row.cells[at]!
  if (isLone && Wording.isRowCount(text)) return kinds.remark
  const isWorded = Wording.isRemark(text)
  const isOdd = isLone && profile.isLoneOdd
  if (!isWorded && !isOdd && !(isLone && isSetOff)) return undefined

  const isPhrase = Look.of(text) === "phrase"
  const isOutOfPlace = Profile.isOutOfPlace(profile, text, at)
  const isForeign = isOutOfPlace || (isLone && isPhrase && profile.looks[at] === "word")
  const lacks = Profile.lacks(profile, row)
  // A line with no delimiter may be an item that has lost it.
  const isPadded = row.cells.length > 1 && /\p{L}/u.test(text[0]!)
  if (isWorded && (isForeign || (isOdd && (lacks || isSetOff))))
    return Wording.isTotal(text) ? kinds.total : kinds.remark
  if (isOutOfPlace && isPhrase && (isSetOff || (lacks && isPadded))) return kinds.remark
  if (isOdd && isForeign && isPhrase && isSetOff && lacks) return kinds.remark
  if (Wording.isTotal(text) && !isLone) return kinds.mayBeTotal
  if (isWorded) return isLone || isSetOff ? kinds.mayBeRemark : undefined
  return isOutOfPlace || (isOdd && (isSetOff || isForeign) && Look.isText(Look.of(text)))
    ? kinds.mayBeRemark
    : undefined
}

const isNames = (cells: ReadonlyArray<string>): boolean =>
  cells.length > 1 && cells.every((cell) => cell.length < 40 && Look.isText(Look.of(cell)))

const isUnlike = (profile: Profile.Profile, { cells }: Cells): boolean =>
  cells.some((cell, at) => Profile.isOutOfPlace(profile, cell, at))

/** Whether a row has a number, a code or an address in a column of words. */
const hasNewData = ({ looks }: Profile.Profile, { cells }: Cells): boolean =>
  cells.some((cell, at) => Look.isText(looks[at]) && isFilled(cell) && Look.isData(Look.of(cell)))

/** Whether the first row has only names, some above numbers, codes or addresses, as a row of types has. */
const describes = ([first, ...rest]: ReadonlyArray<Cells>): boolean =>
  first !== undefined &&
  rest.length > 1 &&
  isNames(filled(first)) &&
  first.cells.slice(0, 100).some((cell, at) => isFilled(cell) && Look.isData(Look.shared(Look.column(rest, at))))

/** Takes the rows in order, and tells whether each is an item. Throws an `InputError` where another table begins. */
export const sieve = (
  file: string,
  header: Header,
  needs: (column: number) => boolean,
  remark: Remark,
): ((row: Cells) => boolean) => {
  const profile = Profile.of(header.row, header.below, needs)
  // A short table is outvoted in the profile by one that follows it with no gap.
  const beforeNames = Arr.takeWhile(header.below, (row) => !isNames(filled(row)))
  const opening = beforeNames.length > 1 ? Profile.of(header.row, beforeNames, needs) : profile
  const totals = Totals.make(profile)
  const unitsLine = givesUnits(header.below) ? header.below[0]!.line : undefined
  const describingLine = describes(header.below) ? header.below[0]!.line : undefined
  let previous: Cells | undefined
  /** A row of names that stands out, which the next row may show to be a header. */
  let heading: { readonly row: Cells; readonly isSetOff: boolean } | undefined
  let [items, gaps, isSetOff] = [0, 0, false]

  const anotherTable = ({ line }: Cells): InputError =>
    new InputError({
      place: { file, line },
      problem: "another table seems to begin here, with other columns",
      advice: "Remove it, or move it to a file or sheet of its own. If its rows are items, pass --all-rows.",
    })

  const asHeader = (row: Cells, cells: ReadonlyArray<string>): Kind | undefined => {
    if (heading && (heading.isSetOff ? hasNewData(profile, row) : hasNewData(opening, row) && isUnlike(opening, row)))
      throw anotherTable(heading.row)
    heading = undefined
    if (items === 0 || !isNames(cells)) return undefined
    const signs = [isSetOff, isUnlike(profile, row), cells.every(Look.isUsualName)]
    if (signs.filter(Boolean).length > 1) throw anotherTable(row)
    if (!isSetOff && !isUnlike(opening, row)) return undefined
    heading = { row, isSetOff }
    if (!isSetOff) return undefined
    return cells.length > profile.width || cells.some(Look.isUsualName) ? kinds.mayBeHeader : undefined
  }

  return (row) => {
    const cells = filled(row)
    if (cells.length === 0) return true
    // In a file with an empty line after every row, one means nothing.
    if (previous && isGap(previous, row)) isSetOff = items > 0 && gaps++ * 2 < items
    previous = row

    let kind: Kind | undefined
    if (Wording.isRule(cells)) kind = kinds.rule
    else if (row.line === unitsLine) kind = Profile.lacks(profile, row) ? kinds.units : kinds.mayBeUnits
    else if (row.line === describingLine) kind = kinds.mayDescribe
    else if (totals.closes(row)) kind = kinds.total
    else kind = asRemark(profile, row, isSetOff, cells.length === 1) ?? asHeader(row, cells)
    if (kind) remark(kind, row.line, textOf(row))
    if (kind?.leftOutAs) return false

    totals.add(row)
    items++
    // A title may stand between the empty line and another table.
    if (cells.length > 1 || profile.width === 1) isSetOff = false
    return true
  }
}
