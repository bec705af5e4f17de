/** A reply's body as text: bounded, decompressed, and decoded by its charset. */
import * as Effect from "effect/Effect"
import * as Zlib from "node:zlib"
import type { Line } from "../../base/Line.js"
import { Fault, type Incoming } from "./Transport.js"

const megabyte = 1024 * 1024
const largest = 32 * megabyte

const tooLarge = (): Fault =>
  new Fault({
    reason: "TooLarge",
    detail: `answered with more than ${largest / megabyte} MB, the limit for a reply that is read. Save it to a file instead`,
  })

/** The codings of a body, in the order in which they come off. */
export const codingsOf = (headers: Incoming["headers"]): ReadonlyArray<string> =>
  (headers["content-encoding"]?.toLowerCase().match(/\b(gzip|deflate|br)\b/g) ?? []).reverse()

/** Some servers send "deflate" without the zlib header that it should have. */
export const hasZlibHeader = (bytes: Uint8Array): boolean => ((bytes[0] ?? 0) & 0x0f) === 8

const decompress = (bytes: Uint8Array, coding: string): Uint8Array => {
  if (bytes.length === 0) return bytes
  const options = { maxOutputLength: largest }
  if (coding === "br") return Zlib.brotliDecompressSync(bytes, options)
  if (coding === "gzip") return Zlib.gunzipSync(bytes, options)
  return hasZlibHeader(bytes) ? Zlib.inflateSync(bytes, options) : Zlib.inflateRawSync(bytes, options)
}

const utf8 = new TextDecoder()

const charsetOf = (bytes: Uint8Array, contentType = ""): string | undefined => {
  if (bytes[0] === 0xef && bytes[1] === 0xbb) return "utf-8"
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le"
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be"
  if (contentType === "application/json") return undefined
  const declared = /charset\s*=\s*"?([\w:.-]+)/i.exec(contentType)?.[1]
  if (declared !== undefined || !/html|xml/i.test(contentType)) return declared
  return /<(?:\?xml[^>]*encoding|meta[^>]*charset)\s*=\s*["']?([\w:.-]+)/i.exec(
    utf8.decode(bytes.subarray(0, 1024)),
  )?.[1]
}

const decode = (bytes: Uint8Array, contentType: string | undefined): string => {
  const charset = charsetOf(bytes, contentType)
  if (charset === undefined || /^utf-?8$/i.test(charset)) return utf8.decode(bytes)
  try {
    // Without `stream`, some releases of Node read Windows-1252 as Latin-1.
    const decoder = new TextDecoder(charset)
    return decoder.decode(bytes, { stream: true }) + decoder.decode()
  } catch {
    return utf8.decode(bytes)
  }
}

const toText = (chunks: ReadonlyArray<Uint8Array>, { headers }: Incoming): Effect.Effect<string, Fault> => {
  try {
    const bytes = chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks)
    const plain = headers["content-encoding"] === undefined ? bytes : codingsOf(headers).reduce(decompress, bytes)
    return Effect.succeed(decode(plain, headers["content-type"]))
  } catch (error) {
    const detail = `answered with a body that does not decompress (${(error as Error).message})`
    return Effect.fail(error instanceof RangeError ? tooLarge() : new Fault({ reason: "Broken", detail }))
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
  return gather(2 * megabyte)
}
