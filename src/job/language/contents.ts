/** `$base64` and `$text`: a file, or any text, inside a request. */
import * as Fs from "node:fs/promises"
import { Upload } from "./file.js"
import { unworkable } from "./Unworkable.js"

/** As Base64, a file of this size is just within the limit on an expression's texts. */
const largest = 45 * 1024 * 1024

const bytesOf = ({ name, path, size }: Upload): Promise<Buffer> => {
  if (size <= largest) return Fs.readFile(path)
  throw unworkable(
    `${JSON.stringify(name)} is larger than the limit of 45 MB. As a whole body or multipart part, a file may have any size`,
  )
}

const encodingOf = ([first, second]: Buffer): string =>
  first === 0xff && second === 0xfe ? "utf-16le" : first === 0xfe && second === 0xff ? "utf-16be" : "utf-8"

export const base64 = async (value: unknown): Promise<string | undefined> => {
  if (value instanceof Upload) return (await bytesOf(value)).toString("base64")
  if (typeof value === "string") return Buffer.from(value).toString("base64")
  if (value === undefined) return undefined
  throw unworkable("$base64 takes a text or a $file. For another value, write $base64($string(value))")
}

export const text = async (value: unknown): Promise<string | undefined> => {
  if (value === undefined) return undefined
  if (!(value instanceof Upload)) throw unworkable("$text takes a file: $text($file(path))")
  const bytes = await bytesOf(value)
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes)
  } catch {
    throw unworkable(
      `${JSON.stringify(value.name)} is not text in UTF-8. Save it as that, or send its bytes with $base64`,
    )
  }
}
