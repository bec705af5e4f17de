/** Walks the XML in a part of a workbook, in bounded memory. */
import * as Stream from "effect/Stream"
import { Parser } from "htmlparser2"
import { InputError } from "../../text/InputError.js"
import * as Json from "../../text/Json.js"
import * as Scanner from "../Scanner.js"
import { damaged, type Zip } from "./Zip.js"

export type Attributes = Readonly<Record<string, string | undefined>>

export const isOn = (attribute: string | undefined): boolean => attribute === "1" || attribute === "true"

/** Names come without their namespace prefix. */
export interface Visitor {
  readonly open: (name: string, attributes: Attributes) => void
  /** `text` is what came after the last opening tag. */
  readonly close?: (name: string, text: string) => void
}

/** A tag is held until it ends, with all its attributes. A cell holds 32,767 characters at most. */
const longestToken = 4 * 2 ** 20

const local = (name: string): string => name.slice(name.indexOf(":") + 1)

const textOf = (zip: Zip, part: string, maxMegabytes: number): Stream.Stream<string, InputError> =>
  Stream.suspend(() => {
    let decoder: InstanceType<typeof TextDecoder> | undefined
    return Stream.map(zip.part(part, maxMegabytes), (chunk) => {
      decoder ??= new TextDecoder(chunk[0] === 0xff ? "utf-16le" : chunk[0] === 0xfe ? "utf-16be" : "utf-8")
      return decoder.decode(chunk, { stream: true })
    })
  })

export const walk = <A>(
  zip: Zip,
  part: string,
  maxMegabytes: number,
  visit: (emit: (value: A) => void) => Visitor,
): Stream.Stream<A, InputError> =>
  Scanner.run<A>(textOf(zip, part, maxMegabytes), (emit) => {
    const { close, open } = visit(emit)
    let [text, depth, sinceTag] = ["", 0, 0]
    const past = (limit: string): InputError =>
      new InputError({ place: { file: zip.name }, problem: `the workbook's XML is past the limit of ${limit}` })
    const parser = new Parser(
      {
        onopentag: (name, attributes) => {
          if (++depth > Json.maxDepth) throw past(`${Json.maxDepth} levels`)
          text = ""
          sinceTag = 0
          open(local(name), attributes)
        },
        ontext: (more) => (text += more),
        onclosetag: (name) => {
          depth--
          close?.(local(name), text)
        },
      },
      { xmlMode: true },
    )
    return {
      write: (piece) => {
        if ((sinceTag += piece.length) > longestToken) throw past("4 MB for a cell or a tag")
        parser.write(piece)
      },
      end: () => {
        if (depth !== 0) throw damaged(zip.name, "its XML stops short")
      },
    }
  })

/** Collects the text of a string, which may come in runs of different styles, without its reading aids. */
export const richText = (): Required<Visitor> & { readonly take: () => string } => {
  let [all, isAid] = ["", false]
  return {
    open: (name) => {
      if (name === "rPh") isAid = true
    },
    close: (name, text) => {
      if (name === "rPh") isAid = false
      else if (name === "t" && !isAid && all.length <= Scanner.maxRow) all += text
    },
    take: () => {
      const text = all
      all = ""
      return unescape(text)
    },
  }
}

/** Undoes the `_x000D_` escapes for what XML cannot hold, and gives line ends as a CSV file's reader does. */
export const unescape = (text: string): string =>
  /_x|\r/.test(text)
    ? text
        .replace(/\r\n?/g, "\n")
        .replace(/_x([\da-fA-F]{4})_/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)))
        .replace(/\r\n?/g, "\n")
    : text
