/** A reply's body as text: bounded, decompressed, and decoded by its charset. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { Line } from "../../base/Line.js"
import { charsetOf } from "../../src/text/charset.js"
import { isGzip } from "../folder/packed.js"
import { codingsOf, damaged, decompress, unknownAmong } from "./codings.js"
import { Fault, type Incoming } from "./Transport.js"

const megabyte = 1024 * 1024
export const largest = 32 * megabyte

export const tooLarge = (): Fault =>
  new Fault({
    reason: "TooLarge",
    detail: `answered with more than ${largest / megabyte} MB, the limit for a reply that is read. Save it to a file instead`,
  })

const utf8 = new TextDecoder()

const decode = (bytes: Uint8Array, contentType: string | undefined): string => {
  const charset = charsetOf(bytes, contentType)
  if (charset === undefined) return utf8.decode(bytes)
  // Without `stream`, some releases of Node read Windows-1252 as Latin-1.
  const decoder = new TextDecoder(charset)
  return decoder.decode(bytes, { stream: true }) + decoder.decode()
}

const toText = (chunks: ReadonlyArray<Uint8Array>, { headers, status }: Incoming): Effect.Effect<string, Fault> => {
  let bytes = chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks)
  try {
    if (headers["content-encoding"] !== undefined && bytes.length > 0) {
      const codings = codingsOf(headers)
      const unknown = unknownAmong(codings)
      // The status of a refusal says enough.
      if (unknown) return status < 300 ? unknown : Effect.succeed("")
      for (const coding of codings) bytes = decompress(bytes, coding, largest)
    }
    if (isGzip(bytes)) bytes = decompress(bytes, "gzip", largest)
    return Effect.succeed(decode(bytes, headers["content-type"]))
  } catch (error) {
    return error instanceof RangeError ? tooLarge() : damaged(error)
  }
}

/** A JSON object shows where it ends, so a connection that breaks after it has lost nothing. */
const isWhole = (chunks: ReadonlyArray<Uint8Array>, { headers }: Incoming): boolean => {
  if (headers["content-length"] !== undefined || !/[/+]json\b/i.test(headers["content-type"] ?? "")) return false
  try {
    return (
      headers["transfer-encoding"] === undefined && Predicate.isObject(JSON.parse(utf8.decode(Buffer.concat(chunks))))
    )
  } catch {
    return false
  }
}

/** Bodies past a few megabytes take turns on `large`, so that many at once cannot fill the memory. */
export const readText = (incoming: Incoming, large: Line): Effect.Effect<string, Fault> => {
  if (incoming.whole !== undefined) return toText(incoming.whole, incoming)
  if (Number(incoming.headers["content-length"]) > largest) return Effect.fail(tooLarge())
  const chunks: Array<Uint8Array> = []
  let size = 0
  const gather = (allowed: number): Effect.Effect<string, Fault> =>
    Effect.flatMap(incoming.read, (more) => {
      if (more.length === 0) return toText(chunks, incoming)
      for (const chunk of more) {
        chunks.push(chunk)
        size += chunk.length
      }
      if (size > largest) return Effect.fail(tooLarge())
      return size > allowed ? large.run(gather(largest)) : gather(allowed)
    })
  return Effect.catchIf(
    gather(2 * megabyte),
    ({ reason }) => reason === "Broken" && isWhole(chunks, incoming),
    () => toText(chunks, incoming),
  )
}
