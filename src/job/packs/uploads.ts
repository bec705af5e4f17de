/** Gives a request the rows of its pack. Wherever it can be done, they go through a file and are never all in memory. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import type { Content, Spool } from "../../../services/Folder.js"
import type { StepFailed } from "../../engine/Operation.js"
import type { Pack } from "../../engine/Pack.js"
import * as Json from "../../text/Json.js"
import { type Layout, layoutOf, measuredLayoutOf, readsRows } from "../language/rows.js"
import type { Hole } from "../language/Template.js"
import { jsonLine, Table } from "../language/writers.js"
import { Written } from "../request/body.js"
import type { Request } from "../request/Request.js"

type Rows = Pack<unknown>["rows"]
type Failure = StepFailed | StoreError

const bytesOf = (rows: Rows, write: (row: unknown) => string): Stream.Stream<Uint8Array, Failure> =>
  Stream.mapChunks(rows, (chunk) => Chunk.of(Buffer.from(Array.from(chunk, write).join(""))))

const between = (start: string, middle: Stream.Stream<Uint8Array, Failure>, end = ""): typeof middle =>
  Stream.concatAll(Chunk.make(Stream.make(Buffer.from(start)), middle, Stream.make(Buffer.from(end))))

const write = (rows: Rows, layout: Layout, spool: Pick<Spool, "add">): Effect.Effect<Content, Failure> =>
  Effect.gen(function* () {
    if (layout === "jsonl") return yield* spool.add(bytesOf(rows, jsonLine))
    if (layout === "json") {
      let written = 0
      const members = bytesOf(rows, (row) => (written++ === 0 ? "" : ",") + Json.stringify(row))
      return yield* spool.add(between("[", members, "]"))
    }
    const table = new Table()
    yield* Stream.runForEachChunk(rows, (chunk) => Effect.sync(() => Chunk.forEach(chunk, (row) => table.meet(row))))
    const lines = bytesOf(rows, (row) => table.line(row))
    return yield* spool.add(between(layout === "csv" ? table.header : "", lines))
  })

/** The layout of a hole that is sent as a file, or as one value of a JSON body. */
const streamedAs = (hole: Hole, { body }: Request): Layout | undefined => {
  const layout = layoutOf(hole)
  if (body === undefined || body._tag === "form") return undefined
  if (body._tag === "json") return layout === "json" && body.wholes.includes(hole) ? layout : undefined
  const parts = body._tag === "body" ? [body.template] : body.fields.map(([, value]) => value)
  const isWhole = parts.some((part) => part.length === 1 && part[0] === hole)
  // A list repeats a multipart field.
  return isWhole && (layout !== "json" || body._tag === "body") ? layout : undefined
}

export interface Supplied {
  /** The values of the holes that need no list. They can be read while the scope is open. */
  readonly values: ReadonlyMap<Hole, unknown>
  /** `rows`, if another hole needs it. */
  readonly local: Readonly<Record<string, unknown>>
}

export const supply = (
  request: Request,
  { rows }: Pack<unknown>,
  spool: Effect.Effect<Pick<Spool, "add">, StoreError, Scope.Scope>,
): Effect.Effect<Supplied, Failure, Scope.Scope> =>
  Effect.gen(function* () {
    const content = yield* Effect.cachedFunction((layout: Layout) =>
      Effect.flatMap(spool, (spool) => write(rows, layout, spool)),
    )
    const values = new Map<Hole, unknown>()
    const holes = request.holes.filter(readsRows)
    for (const hole of holes) {
      const [streamed, measured] = [streamedAs(hole, request), measuredLayoutOf(hole)]
      if (streamed) values.set(hole, new Written(yield* content(streamed)))
      else if (measured) values.set(hole, (yield* content(measured)).size)
    }
    return { values, local: values.size < holes.length ? { rows: Array.from(yield* Stream.runCollect(rows)) } : {} }
  })
