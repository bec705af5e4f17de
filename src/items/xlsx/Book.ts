/** What the sheets of a workbook share: their list, the strings and the number formats. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { posix } from "node:path"
import { InputError } from "../../text/InputError.js"
import { builtIn, type Show, showAs } from "./numbers.js"
import * as Xml from "./Xml.js"
import type { Zip } from "./Zip.js"

export interface Sheet {
  readonly name: string
  readonly part: string
  readonly isHidden: boolean
}

export interface Book {
  readonly zip: Zip
  readonly sheets: ReadonlyArray<Sheet>
  readonly strings: ReadonlyArray<string>
  /** By the number of a cell's style. */
  readonly styles: ReadonlyArray<Show>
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

const stylesOf = (zip: Zip, part: string, from1904: boolean): Effect.Effect<ReadonlyArray<Show>, InputError> =>
  collect(
    Xml.walk<Show>(zip, part, limits.styles, (emit) => {
      const shows = new Map<number, Show>()
      let section: string | undefined
      return {
        open: (name, { formatCode = "", numFmtId = "0" }) => {
          const id = Number(numFmtId) & 0xffff
          if (name === "numFmts" || name === "cellXfs") section = name
          else if (name === "numFmt" && section === "numFmts") shows.set(id, showAs(formatCode, from1904))
          else if (name === "xf" && section === "cellXfs") {
            if (!shows.has(id)) shows.set(id, showAs(builtIn(id), from1904))
            emit(shows.get(id)!)
          }
        },
        close: (name) => {
          if (name === section) section = undefined
        },
      }
    }),
  )

export const open = (zip: Zip): Effect.Effect<Book, InputError> =>
  Effect.gen(function* () {
    const main = (yield* linksOf(zip, "")).find(({ kind }) => kind === "officeDocument")?.part ?? "xl/workbook.xml"
    const notWorkbook = new InputError({
      place: { file: zip.name },
      problem: "this file is a zip archive, but not an .xlsx workbook",
      advice: "Save it as .xlsx or CSV, or unpack it.",
    })
    if (!zip.has(main) || !main.endsWith(".xml")) return yield* notWorkbook
    const links = yield* linksOf(zip, main)
    const worksheets = new Map(links.filter(({ kind }) => kind === "worksheet").map(({ id, part }) => [id, part]))
    if (worksheets.size === 0) return yield* notWorkbook

    let from1904 = false
    const sheets = yield* collect(
      Xml.walk<Sheet>(zip, main, limits.list, (emit) => ({
        open: (tag, attributes) => {
          const { date1904, name = "", state = "visible" } = attributes
          if (tag === "workbookPr") from1904 ||= date1904 === "1" || date1904 === "true"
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
    return {
      zip,
      sheets,
      strings: strings ? yield* stringsOf(zip, strings) : [],
      styles: styles ? yield* stylesOf(zip, styles, from1904) : [],
    }
  })
