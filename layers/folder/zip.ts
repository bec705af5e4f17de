/** The members of a zip archive, under names that are safe to write. Whatever can be refused is, before any is read. */
import * as Zlib from "node:zlib"
import yauzl, { type Entry, type ZipFile } from "yauzl"
import { fold, marked, portable } from "../../src/text/portable.js"
import { excess, isExcessive, NotUnpacked } from "./packed.js"

const mostMembers = 100_000
const longestPath = 700

export interface Member {
  /** Relative, with `/` between folders. */
  readonly name: string
  readonly content: AsyncIterable<Buffer>
}

interface Listed {
  readonly name: string
  readonly entry: Entry
}

const tooLarge = (what: string): NotUnpacked =>
  new NotUnpacked({ reason: `a zip archive that ${what}`, isTooLarge: true })

/** yauzl refuses a name that is absolute or climbs. */
const filesOf = async (zip: ZipFile): Promise<ReadonlyArray<Entry>> => {
  const files: Array<Entry> = []
  for await (const entry of zip.eachEntry()) if (!entry.fileName.endsWith("/")) files.push(entry)
  return files
}

/** Many tools write UTF-8 and do not say so. */
const nameOf = ({ fileName, fileNameRaw }: Entry): string => {
  const text = fileNameRaw.toString()
  return text.includes("\ufffd") ? fileName : text.replaceAll("\\", "/")
}

/** A file is marked if its name is a folder's or another file's, in any letter case. */
const named = (entries: ReadonlyArray<Entry>): ReadonlyArray<Listed> => {
  const paths = entries.map((entry) =>
    nameOf(entry)
      .split("/")
      .filter((segment) => segment !== "" && segment !== ".")
      .map(portable),
  )
  if (paths.some((path) => Buffer.byteLength(path.join("/")) > longestPath))
    throw tooLarge(`has a name longer than the limit of ${longestPath} bytes`)
  const taken = new Set(paths.flatMap((path) => path.map((_, length) => fold(path.slice(0, length).join("/")))))
  return entries.map((entry, index) => {
    let name = paths[index]!.join("/") || "_"
    while (taken.has(fold(name))) name = marked(name, String(index))
    taken.add(fold(name))
    return { name, entry }
  })
}

/** yauzl checks a member's size, and not its checksum. */
const contentOf = async function* (zip: ZipFile, { entry, name }: Listed): AsyncIterable<Buffer> {
  const stream = await zip.openReadStreamPromise(entry)
  let crc = 0
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    crc = Zlib.crc32(chunk, crc)
    yield chunk
  }
  if (crc !== entry.crc32) throw new Error(`${name} does not match its checksum`)
}

/** A link is a member like any other, and so becomes a plain file. */
export const membersOf = async function* (path: string): AsyncIterable<Member> {
  const zip = await yauzl.openPromise(path, { autoClose: false })
  try {
    if (zip.entryCount > mostMembers) throw tooLarge("has more than the limit of 100,000 members")
    const files = await filesOf(zip)
    const size = files.reduce((sum, { uncompressedSize }) => sum + uncompressedSize, 0)
    if (isExcessive(size, zip.fileSize)) throw tooLarge(excess)
    if (files.some((entry) => entry.isEncrypted())) throw new Error("it needs a password")
    for (const listed of named(files)) yield { name: listed.name, content: contentOf(zip, listed) }
  } finally {
    zip.close()
  }
}
