/** A pack as `bide check` shows it. */
import type { HttpBody } from "@effect/platform/HttpBody"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { Spool } from "../../../services/Folder.js"
import { given } from "../../engine/given.js"
import type { StepFailed } from "../../engine/Operation.js"
import type { Pack } from "../../engine/Pack.js"
import { rowIds } from "../../engine/packs/rowId.js"
import * as Json from "../../text/Json.js"
import type { Job } from "../Job.js"
import type { Item } from "../request/Visit.js"
import { packingOf } from "./rows.js"

/** `group` is JSON. */
export const packOf = (
  job: Job,
  items: Stream.Stream<Item, StepFailed>,
  count: number,
  group: string,
): Pack<unknown> => {
  const { by, row } = packingOf(job)
  const ids = rowIds("")
  const rows = Stream.zipWithIndex(items).pipe(
    Stream.chunks,
    Stream.mapConcatEffect(Effect.forEach(([item, index]) => given("pack", () => row(item, ids.at(index))))),
  )
  return { rows, count, group: by && Json.parseExactly(group) }
}

const [mostLines, mostBytes] = [3, 1200]

/** Keeps the size of what it is given, and only the start of its text. */
export const glimpse: Pick<Spool, "add"> = {
  add: (bytes) =>
    Effect.map(
      Stream.runFold(bytes, { size: 0, start: Buffer.alloc(0) }, ({ size, start }, more) => ({
        size: size + more.length,
        start: Buffer.concat([start, more], Math.min(size + more.length, mostBytes)),
      })),
      ({ size, start }) => {
        const text = start
          .toString()
          .split(/(?<=\n)/, mostLines)
          .join("")
        // A cut must not leave part of a secret, which could then not be recognised.
        const shown = size > start.length ? text.replace(/[^\s",]*$/, "") : text
        const left = size - Buffer.byteLength(shown)
        const rest = left > 0 ? `‹${left.toLocaleString("en-US")} more bytes›` : ""
        return { size, bytes: Stream.make(Buffer.from(shown + rest)) }
      },
    ),
}

/** The first pieces of a body that is streamed. A file of the user's may be among them. */
export const textOf = (body: HttpBody): Effect.Effect<string> =>
  body._tag !== "Stream"
    ? Effect.succeed("")
    : body.stream.pipe(
        Stream.take(40),
        Stream.map((piece) =>
          piece.length > 4 * mostBytes
            ? `‹${piece.length.toLocaleString("en-US")} bytes›`
            : Buffer.from(piece).toString(),
        ),
        Stream.mkString,
        Effect.map((text) => text.replaceAll("\r\n", "\n").trimEnd()),
        Effect.orElseSucceed(() => ""),
      )
