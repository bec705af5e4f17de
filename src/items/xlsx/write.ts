/** Writes rows as a workbook, a chunk at a time. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { PassThrough, type Readable } from "node:stream"
import { ZipFile } from "yazl"
import * as Words from "../../text/Words.js"
import * as Xml from "./sheetXml.js"

/** The sheets are most of the time, and pack nearly as well at the fastest level. */
const packing = { compressionLevel: 1 }

const write = (sheet: PassThrough, xml: string): Effect.Effect<void> =>
  Effect.async((resume) => void sheet.write(xml, () => resume(Effect.void)))

const fill = <E, R>(
  zip: ZipFile,
  names: ReadonlyArray<string>,
  rows: Stream.Stream<ReadonlyArray<unknown>, E, R>,
  sheetRows: number,
): Effect.Effect<void, E, R> =>
  Effect.gen(function* () {
    let [sheets, line, cuts, firstCut] = [0, 0, 0, ""]
    const onCut = (address: string): void => {
      if (cuts++ === 0) firstCut = sheets > 1 ? `${address} of "${Xml.sheetName(sheets - 1)}"` : address
    }
    const addSheet = (): PassThrough => {
      const sheet = new PassThrough()
      zip.addReadStream(sheet, Xml.sheetPart(sheets++), packing)
      sheet.write(Xml.sheetStart(names) + Xml.row((line = 1), names, onCut))
      return sheet
    }
    let sheet = addSheet()
    yield* Stream.runForEachChunk(rows, (chunk) => {
      let xml = ""
      for (const values of chunk) {
        if (line === sheetRows) {
          sheet.end(xml + Xml.sheetEnd)
          ;[sheet, xml] = [addSheet(), ""]
        }
        xml += Xml.row(++line, values, onCut)
      }
      return write(sheet, xml)
    })
    sheet.end(Xml.sheetEnd)
    for (const [name, xml] of Xml.otherParts(sheets)) zip.addBuffer(Buffer.from(xml), name)

    if (sheets > 1)
      yield* Effect.logWarning(
        `a sheet holds ${Words.count(sheetRows, "row")}, so the workbook has ${sheets} sheets, each with the header`,
      )
    if (cuts > 0)
      yield* Effect.logWarning(
        `cut ${Words.count(cuts, "cell")} to Excel's limit of ${Words.count(Xml.longestCell, "character")}, first ${firstCut}. Such a cell ends in "…". The other formats cut nothing.`,
      )
    zip.end()
  })

export const toWorkbook = <E, R>(
  names: ReadonlyArray<string>,
  rows: Stream.Stream<ReadonlyArray<unknown>, E, R>,
  sheetRows = 1_048_576,
): Stream.Stream<Uint8Array, E, R> =>
  Stream.suspend(() => {
    const zip = new ZipFile()
    const output = zip.outputStream as Readable
    // Ending the archive's output also ends a read of it that is waiting.
    const filling = Effect.onError(fill(zip, names, rows, sheetRows), () => Effect.sync(() => output.destroy()))
    const bytes = Stream.fromAsyncIterable<Uint8Array, unknown>(output, (cause) => cause)
    return Stream.merge(
      Stream.catchAll(bytes, () => Stream.empty),
      Stream.execute(filling),
    )
  })
