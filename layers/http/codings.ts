/** A body's `Content-Encoding`, and how to take it off. */
import * as Effect from "effect/Effect"
import type { Transform } from "node:stream"
import * as Zlib from "node:zlib"
import { Fault, type Incoming } from "./Transport.js"

/** Servers put these in the header, and none of them changes the bytes. */
const idle =
  /^(identity|none|null|binary|[78]bit|(aws-)?chunked|utf-?\d.*|(us-)?ascii|iso-8859-\d+|(windows-|cp)\d+|.*\/.*)$/

/** The codings of a body, in the order in which they come off. */
export const codingsOf = (headers: Incoming["headers"]): ReadonlyArray<string> =>
  (headers["content-encoding"]?.toLowerCase().match(/[^\s,;"]+/g) ?? [])
    .map((coding) => coding.replace(/^(x-|charset=)/, ""))
    .filter((coding) => !idle.test(coding))
    .reverse()

/** The failure for a coding that cannot be taken off, if there is one. */
export const unknownAmong = (codings: ReadonlyArray<string>): Fault | undefined => {
  const unknown = codings.find((coding) => !/^(gzip|deflate|br)$/.test(coding))?.slice(0, 40)
  const detail = `answered in the Content-Encoding "${unknown}", and only gzip, deflate and br can be read. Ask for one of those with Accept-Encoding`
  return unknown === undefined ? undefined : new Fault({ reason: "Unreadable", detail })
}

export const damaged = (error: unknown): Fault =>
  new Fault({ reason: "Broken", detail: `answered with a body that does not decompress (${(error as Error).message})` })

/** Some servers send "deflate" without the zlib header that it should have. */
const hasZlibHeader = (bytes: Uint8Array): boolean => ((bytes[0] ?? 0) & 0x0f) === 8

/** Throws, with a `RangeError` past `maxOutputLength`. */
export const decompress = (bytes: Uint8Array, coding: string, maxOutputLength: number): Uint8Array => {
  if (bytes.length === 0) return bytes
  const options = { maxOutputLength }
  if (coding === "br") return Zlib.brotliDecompressSync(bytes, options)
  if (coding === "gzip") return Zlib.gunzipSync(bytes, options)
  return hasZlibHeader(bytes) ? Zlib.inflateSync(bytes, options) : Zlib.inflateRawSync(bytes, options)
}

const decompressor = (coding: string, start: Uint8Array): Transform => {
  const options = { chunkSize: 256 * 1024 }
  if (coding === "br") return Zlib.createBrotliDecompress(options)
  if (coding === "gzip") return Zlib.createGunzip(options)
  return hasZlibHeader(start) ? Zlib.createInflate(options) : Zlib.createInflateRaw(options)
}

/** `read` with one coding taken off. It asks for more only when all that has come is passed on. */
export const decompressing = (read: Incoming["read"], coding: string): Incoming["read"] => {
  let stream: Transform | undefined
  let isHungry = true
  let wake = (): void => {}

  const open = (start: Uint8Array): Transform => {
    const opened = decompressor(coding, start)
    for (const event of ["readable", "end", "error"]) opened.on(event, () => wake())
    return opened
  }
  const feed = (chunks: ReadonlyArray<Uint8Array>): Incoming["read"] => {
    if (stream === undefined && chunks.length === 0) return Effect.succeed([])
    stream ??= open(chunks[0]!)
    isHungry = false
    if (chunks.length === 0) stream.end()
    else stream.write(Buffer.concat(chunks), () => ((isHungry = true), wake()))
    return next
  }
  const next: Incoming["read"] = Effect.async((resume) => {
    wake = () => {
      const chunk = stream?.read() as Buffer | null | undefined
      if (!chunk && !stream?.errored && !stream?.readableEnded && !isHungry) return
      wake = () => {}
      if (chunk) resume(Effect.succeed([chunk]))
      else if (stream?.errored) resume(damaged(stream.errored))
      else resume(stream?.readableEnded ? Effect.succeed([]) : Effect.flatMap(read, feed))
    }
    wake()
  })
  return next
}
