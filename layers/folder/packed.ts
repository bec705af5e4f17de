/** Tells packed bytes by how they begin, and how large they may become. */
import * as Zlib from "node:zlib"

export const isGzip = (bytes: Uint8Array): boolean => bytes[0] === 0x1f && bytes[1] === 0x8b && bytes[2] === 8

/** Bytes as text for rules to read: unpacked if they are gzip, and nothing if that gives more than `most` bytes. */
export const peek = (bytes: Uint8Array, most: number): string | undefined => {
  try {
    return new TextDecoder().decode(isGzip(bytes) ? Zlib.gunzipSync(bytes, { maxOutputLength: most }) : bytes)
  } catch (error) {
    return error instanceof RangeError ? undefined : ""
  }
}
