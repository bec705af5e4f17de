/** Cuts JSON Lines, or one JSON array, into the texts of its values. It never holds more than one of them. */
import { InputError } from "../../text/InputError.js"
import * as Json from "../../text/Json.js"
import * as Scanner from "../Scanner.js"

export interface Piece {
  readonly text: string
  readonly line: number
  /** It is the rest of a line, and starts as a comment or a fence does. No value starts so. */
  readonly mayBeAside: boolean
}

type Stage = "before" | "between" | "value" | "comma" | "after"

const [lineFeed, quote, comma, backslash] = [10, 34, 44, 92]
const [openArray, closeArray, openObject, closeObject] = [91, 93, 123, 125]

/** Each takes some 30 times the size of `{},` in memory. */
const maxParts = 1_000_000

/** A piece may be malformed: only its end is looked for, and parsing it tells the rest. */
export const splitJson =
  (file: string, isArray: boolean): Scanner.Scanner<Piece> =>
  (emit) => {
    let stage: Stage = isArray ? "before" : "between"
    let line = 1
    let startLine = 1
    let held = ""
    let depth = 0
    let parts = 0
    let quoted = false
    let escaped = false
    /** The stage to go back to after an aside. */
    let resumed: Stage | undefined

    const flaw = (line: number, problem: string, advice?: string): InputError =>
      new InputError({ place: { file, line }, problem, advice })
    const checked = (text: string): string => {
      if (text.length <= Scanner.maxRow) return text
      throw Scanner.rowTooLong(file, startLine, "Perhaps a bracket in it is never closed.")
    }
    const finish = (rest: string): void => {
      emit({ text: checked(held + rest), line: startLine, mayBeAside: resumed !== undefined })
      held = ""
      stage = resumed ?? (isArray ? "comma" : "between")
      resumed = undefined
    }

    /** Reads on in a value, and gives the place after what it has read. */
    const inside = (text: string, from: number): number => {
      for (let at = from; at < text.length; at++) {
        const code = text.charCodeAt(at)
        let end = -1
        if (code === lineFeed) {
          if (quoted || depth === 0) end = at
          else line++
        } else if (resumed) continue
        else if (quoted) {
          if (escaped) escaped = false
          else if (code === backslash) escaped = true
          else if (code === quote) quoted = false
        } else if (code === quote) quoted = true
        else if (code === openObject || code === openArray) {
          if (++parts > maxParts)
            throw flaw(startLine, "this item has more than the limit of 1,000,000 arrays and objects")
          if (++depth > Json.maxDepth) {
            const advice = line > startLine ? "Perhaps a bracket in it is never closed." : undefined
            throw flaw(startLine, `this item nests deeper than the limit of ${Json.maxDepth} levels`, advice)
          }
        } else if (depth === 0) {
          if (isArray && (code === comma || code === closeArray)) end = at
        } else if ((code === closeObject || code === closeArray) && --depth === 0) end = at + 1
        if (end >= 0) {
          finish(text.slice(from, end))
          return end
        }
      }
      held = checked(held + text.slice(from))
      return text.length
    }

    /** Takes a character outside the values, unless it starts one. */
    const outside = (char: string): boolean => {
      if (char === "\n") line++
      else if (char.trim() === "") return true
      else if ("#/`".includes(char)) {
        resumed = stage
        return false
      } else if (stage === "after") {
        throw flaw(line, "the file goes on after its array", "If each line is an item, pass --format jsonl.")
      } else if (stage === "before") stage = "between"
      else if (isArray && char === "]") stage = "after"
      else if (char === "," && (stage === "comma" || !isArray)) stage = "between"
      else if (stage === "comma") throw flaw(line, "this is not valid JSON: a comma is missing between two items")
      else return false
      return true
    }

    return {
      write: (text) => {
        for (let at = 0; at < text.length;) {
          if (stage === "value") at = inside(text, at)
          else if (outside(text[at]!)) at++
          else [stage, startLine, depth, parts, quoted, escaped] = ["value", line, 0, 0, false, false]
        }
      },
      end: () => {
        if (stage === "value") finish("")
        if (isArray && stage !== "after") throw flaw(line, "the file ends before its array does", "Is it complete?")
      },
    }
  }
