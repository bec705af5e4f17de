/** Tells packed bytes by how they begin, and how large they may become. */
import * as Data from "effect/Data"
import * as Zlib from "node:zlib"

export const isGzip = (bytes: Uint8Array): boolean => bytes[0] === 0x1f && bytes[1] === 0x8b && bytes[2] === 8

export type Packing = "gzip" | "zip"

export const packingOf = (start: Buffer): Packing | undefined => {
  if (isGzip(start)) return "gzip"
  return ["PK\x03\x04", "PK\x05\x06"].includes(start.toString("latin1", 0, 4)) ? "zip" : undefined
}

/** `reason` begins with what the file is: "a zip archive that ...". */
export class NotUnpacked extends Data.TaggedError("NotUnpacked")<{
  readonly reason: string
  readonly isTooLarge?: boolean
}> {}

/** Real data seldom packs by more than 50 times, and a file that is made to fill a disk by about 1,000. */
export const isExcessive = (unpacked: number, packed: number): boolean => unpacked > Math.max(2 ** 31, 200 * packed)

export const excess = "unpacks to more than the limit of 2 GB and 200 times its size"

/** Bytes as text for rules to read: unpacked if they are gzip, and nothing if that gives more than `most` bytes. */
export const peek = (bytes: Uint8Array, most: number): string | undefined => {
  try {
    return new TextDecoder().decode(isGzip(bytes) ? Zlib.gunzipSync(bytes, { maxOutputLength: most }) : bytes)
  } catch (error) {
    return error instanceof RangeError ? undefined : ""
  }
}
