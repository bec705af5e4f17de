/** A reply that holds lines, and how they are read from it. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import type { Content } from "../../../services/Folder.js"
import type { Reply } from "../../../services/Poller.js"
import { View } from "../../http/View.js"
import type { Scanner } from "../../items/Scanner.js"
import { charsetOf } from "../../text/charset.js"
import type { Split } from "../file/pack.js"
import * as Expression from "../language/Expression.js"
import { delimiterOf } from "../language/parsers.js"
import { attempt, type Unworkable, unworkable } from "../language/Unworkable.js"
import type { Visit } from "../request/Visit.js"
import { cutOff, jsonLines, type Scanned, table, type Table } from "./scanners.js"

export interface Sheet extends Content {
  /** For messages. */
  readonly name: string
  /** Its text is not used. */
  readonly reply: Reply
  /** Whether a table's header was on an earlier page, and is surely or perhaps repeated. */
  readonly repeatsHeader?: boolean | undefined
}

/** A reply that is in memory already. */
export const ofReply = (name: string, reply: Reply): Sheet => {
  const bytes = Buffer.from(`\ufeff${reply.text}`)
  return { name, reply, size: bytes.length, bytes: Stream.make(bytes) }
}

const largestDocument = 256 * 1024 * 1024

const textOf = ({ bytes, reply }: Sheet): Stream.Stream<string, StoreError> =>
  Stream.suspend(() => {
    let decoder: InstanceType<typeof TextDecoder> | undefined
    const decode = (piece: Uint8Array): string =>
      (decoder ??= new TextDecoder(charsetOf(piece, reply.headers["content-type"]))).decode(piece, { stream: true })
    return Stream.concat(
      Stream.map(bytes, decode),
      Stream.sync(() => decoder?.decode() ?? ""),
    )
  })

const scan = (sheet: Sheet, scanner: Scanner<Scanned>): Stream.Stream<Scanned, StoreError> =>
  Stream.suspend(() => {
    const found: Array<Scanned> = []
    const sink = scanner((line) => found.push(line))
    return Stream.concat(textOf(sheet), Stream.make(undefined)).pipe(
      Stream.map((piece) => {
        if (piece === undefined) sink.end()
        else sink.write(piece)
        return Chunk.unsafeFromArray(found.splice(0))
      }),
      Stream.flattenChunks,
    )
  })

type Format = NonNullable<Split["format"]> | "json"

/** A first line may be the damaged one. In a table, a line of JSON would have its quotes doubled. */
const formatOf = ({ columns, format, lines }: Split, start: string): Format => {
  if (format ?? lines) return format ?? "json"
  if (columns) return "csv"
  if (/^\s*(\[\s*(\{|\]|\n)|\{\s*\n)/.test(start)) return "json"
  return /^\s*\[|^\s*\{|\n\{\s*"[^"]+"\s*:/.test(start) ? "jsonl" : "csv"
}

const startOf = (sheet: Sheet): Effect.Effect<string, StoreError> =>
  Effect.map(Stream.runHead(textOf(sheet)), (start) => Option.getOrElse(start, () => "").slice(0, 65_536))

const viewOf = (sheet: Sheet): Effect.Effect<View, StoreError | Unworkable> =>
  sheet.size > largestDocument
    ? unworkable(`${sheet.name} is larger than the limit of 256 MB. JSON Lines and tables may have any size`)
    : Effect.map(Stream.mkString(textOf(sheet)), (text) => new View({ ...sheet.reply, text }))

const isBroken = ({ lines }: Split, view: View): Effect.Effect<boolean, Unworkable> =>
  attempt(() => (lines?.names.includes("body") ?? true) && !view.isBlank && view.body === undefined)

/** Reads the pages of one download, in order. */
export class Reader {
  private table: Table | undefined

  constructor(
    private readonly split: Split,
    private readonly visit: Visit,
  ) {}

  /** It fails for a JSON document that cannot be read, since that is no fault of some of its lines. */
  lines(sheet: Sheet): Stream.Stream<Scanned, StoreError | Unworkable> {
    return Stream.flatMap(startOf(sheet), (start) => {
      const format = formatOf(this.split, start)
      if (format === "json") return Stream.fromIterableEffect(this.listed(sheet))
      return scan(sheet, format === "jsonl" ? jsonLines : this.tableIn(sheet, start))
    })
  }

  /** A table without a last line break is in `doubt`, since its last cell may be cut off and not show it. */
  ending(sheet: Sheet): Effect.Effect<"whole" | "doubt" | "cut", StoreError | Unworkable> {
    return Effect.gen(this, function* () {
      if (sheet.size === 0) return "whole"
      const format = formatOf(this.split, yield* startOf(sheet))
      if (format === "json") return (yield* isBroken(this.split, yield* viewOf(sheet))) ? "cut" : "whole"
      const last = yield* Stream.runLast(sheet.bytes)
      const isEnded = Option.exists(last, (bytes) => bytes.findLast((byte) => byte !== 0) === 0x0a)
      if (isEnded && format === "jsonl") return "whole"
      const isCut = yield* Stream.runFold(this.lines(sheet), false, (isCut, { flaw }) => isCut || flaw === cutOff)
      return isCut ? "cut" : isEnded || format === "jsonl" ? "whole" : "doubt"
    })
  }

  private tableIn({ repeatsHeader }: Sheet, start: string): Scanner<Scanned> {
    const { columns, format } = this.split
    if (repeatsHeader === undefined || this.table?.columns === undefined) {
      this.table = { columns, delimiter: format === undefined ? delimiterOf(start) : format === "tsv" ? "\t" : "," }
      return table(this.table, columns ? "data" : "header")
    }
    return table(this.table, repeatsHeader ? "header" : columns ? "data" : "either")
  }

  private listed(sheet: Sheet): Effect.Effect<ReadonlyArray<Scanned>, StoreError | Unworkable> {
    return Effect.gen(this, function* () {
      const { lines } = this.split
      const view = yield* viewOf(sheet)
      if (yield* isBroken(this.split, view)) return yield* unworkable(`${sheet.name} is not valid JSON`)
      const found = lines ? yield* Expression.evaluate(lines, this.visit.scope(view)) : view.body
      // A null keeps its place, where only order tells.
      const values: ReadonlyArray<unknown> = Array.isArray(found) ? found : Expression.toList(found)
      return values.map((value, index) => ({ value, number: index + 1, size: 0 }))
    })
  }
}
