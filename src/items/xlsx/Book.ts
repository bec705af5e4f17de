/** What the sheets of a workbook share: their list, the strings and the number formats. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { posix } from "node:path"
import { InputError } from "../../text/InputError.js"
import { resave } from "../Format.js"
import * as Codes from "./codes.js"
import { builtIn, type Show, showAs } from "./numbers.js"
import * as Xml from "./Xml.js"
import type { Zip } from "./Zip.js"

export interface Sheet {
  readonly name: string
  readonly part: string
  readonly isHidden: boolean
}

export interface Style {
  readonly number: Show
  readonly text: Show | undefined
}

export interface Book {
  readonly zip: Zip
  readonly sheets: ReadonlyArray<Sheet>
  readonly strings: ReadonlyArray<string>
  /** By the number of a cell's style. */
  readonly styles: ReadonlyArray<Style>
  /** Whether it asks to be worked out on opening, as those do that a program wrote without working anything out. */
  readonly isUncalculated: boolean
}

/** In megabytes, unpacked. These parts are held in memory. */
const limits = { list: 4, styles: 32, strings: 100 }

interface Link {
  readonly id: string | undefined
  readonly kind: string
  readonly part: string
}

const collect = <A>(stream: Stream.Stream<A, InputError>): Effect.Effect<ReadonlyArray<A>, InputError> =>
  Effect.map(Stream.runCollect(stream), Chunk.toReadonlyArray)

const linksOf = (zip: Zip, owner: string): Effect.Effect<ReadonlyArray<Link>, InputError> => {
  const { base, dir } = posix.parse(owner)
  const part = posix.join(dir, "_rels", `${base}.rels`)
  if (!zip.has(part)) return Effect.succeed([])
  return collect(
    Xml.walk<Link>(zip, part, limits.list, (emit) => ({
      open: (_, { Id, Target, Type }) => {
        if (Target === undefined || Type === undefined) return
        emit({ id: Id, kind: posix.basename(Type), part: posix.resolve("/", dir, Target).slice(1) })
      },
    })),
  )
}

const stringsOf = (zip: Zip, part: string): Effect.Effect<ReadonlyArray<string>, InputError> =>
  Effect.suspend(() => {
    const strings: Array<string> = []
    const { close, open, take } = Xml.richText()
    const walk = Xml.walk(zip, part, limits.strings, () => ({
      open,
      close: (name, text) => {
        if (name !== "si") return close(name, text)
        // A copy, since a slice would keep all the XML around it alive.
        if (strings.push(Buffer.from(take()).toString()) <= 4_000_000) return
        const problem = "the workbook has more than the limit of 4,000,000 different texts"
        throw new InputError({ place: { file: zip.name }, problem, advice: "Save the sheet as CSV." })
      },
    }))
    return Effect.as(Stream.runDrain(walk), strings)
  })

const stylesOf = (
  zip: Zip,
  part: string,
  styleOf: (format: string) => Style,
): Effect.Effect<ReadonlyArray<Style>, InputError> =>
  collect(
    Xml.walk<Style>(zip, part, limits.styles, (emit) => {
      const shows = new Map<number, Style>()
      let section: string | undefined
      return {
        open: (name, { formatCode = "", numFmtId = "0" }) => {
          const id = Number(numFmtId) & 0xffff
          if (name === "numFmts" || name === "cellXfs") section = name
          else if (name === "numFmt" && section === "numFmts") shows.set(id, styleOf(formatCode))
          else if (name === "xf" && section === "cellXfs") {
            if (!shows.has(id)) shows.set(id, styleOf(builtIn(id)))
            emit(shows.get(id)!)
          }
        },
        close: (name) => {
          if (name === section) section = undefined
        },
      }
    }),
  )

/** Other documents that are zip archives, by a part that only they have. */
const strangers = [
  ["xl/workbook.bin", "a binary workbook (.xlsb)", resave],
  ["content.xml", "an OpenDocument file, such as an .ods spreadsheet", resave],
  ["Index/Document.iwa", "a Numbers or Pages document", "Export it as .xlsx or CSV."],
  ["word/document.xml", "a Word document", "Copy the items into a sheet or a text file."],
] as const

const notWorkbook = ({ has, name }: Zip): InputError => {
  const [
    ,
    what = "a zip archive, but not an .xlsx workbook",
    advice = "Unpack it, and name the file or folder that has the items.",
  ] = strangers.find(([part]) => has(part)) ?? []
  return new InputError({ place: { file: name }, problem: `this file is ${what}`, advice })
}

export const open = (zip: Zip, withCodes: boolean): Effect.Effect<Book, InputError> =>
  Effect.gen(function* () {
    const main = (yield* linksOf(zip, "")).find(({ kind }) => kind === "officeDocument")?.part ?? "xl/workbook.xml"
    if (!zip.has(main) || !main.endsWith(".xml")) return yield* notWorkbook(zip)
    const links = yield* linksOf(zip, main)
    const worksheets = new Map(links.filter(({ kind }) => kind === "worksheet").map(({ id, part }) => [id, part]))
    if (worksheets.size === 0) return yield* notWorkbook(zip)

    let [from1904, isUncalculated] = [false, false]
    const sheets = yield* collect(
      Xml.walk<Sheet>(zip, main, limits.list, (emit) => ({
        open: (tag, attributes) => {
          const { date1904, name = "", state = "visible" } = attributes
          if (tag === "workbookPr") from1904 ||= Xml.isOn(date1904)
          if (tag === "calcPr") isUncalculated = Xml.isOn(attributes.fullCalcOnLoad)
          if (tag !== "sheet") return
          const id = Object.entries(attributes).find(([key]) => key.endsWith(":id"))?.[1]
          const part = worksheets.get(id)
          if (part !== undefined) emit({ name: Xml.unescape(name), part, isHidden: state !== "visible" })
        },
      })),
    )
    const [strings, styles] = ["sharedStrings", "styles"].map((wanted) =>
      [links.find(({ kind }) => kind === wanted)?.part ?? "", `xl/${wanted}.xml`].find(zip.has),
    )
    const styleOf = (format: string): Style => ({
      number: showAs(format, from1904, withCodes),
      text: withCodes && format.length <= 255 && format.includes("@") ? Codes.ofTexts(format) : undefined,
    })
    return {
      zip,
      isUncalculated,
      sheets,
      strings: strings ? yield* stringsOf(zip, strings) : [],
      styles: styles ? yield* stylesOf(zip, styles, styleOf) : [],
    }
  })
