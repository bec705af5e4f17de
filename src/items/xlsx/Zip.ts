/** Streams single parts out of a zip archive, and never unpacks more of one than its directory declares. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { pipeline } from "node:stream"
import * as Zlib from "node:zlib"
import type { Bytes } from "../../text/Encoding.js"
import { InputError } from "../../text/InputError.js"
import { shown } from "../Columns.js"
import * as File from "../File.js"

export interface Zip {
  readonly name: string
  readonly has: (part: string) => boolean
  /** Fails before unpacking anything if the part is larger than `maxMegabytes`. */
  readonly part: (part: string, maxMegabytes: number) => Bytes
}

interface Entry {
  readonly isStored: boolean
  readonly crc: number
  readonly size: number
  readonly packed: number
  readonly offset: number
}

const megabyte = 2 ** 20
/** Real sheets pack 5 to 30 times. Only small parts may do better. */
const maxRatio = 200

export const damaged = (file: string, detail: string): InputError =>
  new InputError({
    place: { file },
    problem: `the workbook is damaged or incomplete (${detail})`,
    advice: "Save or download it again.",
  })

const entriesOf = (directory: Buffer): Map<string, Entry> => {
  const entries = new Map<string, Entry>()
  for (let at = 0; at < directory.length && directory.readUInt32LE(at) === 0x02014b50;) {
    const nameEnd = at + 46 + directory.readUInt16LE(at + 28)
    const extraEnd = nameEnd + directory.readUInt16LE(at + 30)
    // Zip64 puts all ones in a field, and the true values in an extra record, in this order.
    let extra = nameEnd
    while (extra < extraEnd && directory.readUInt16LE(extra) !== 1) extra += 4 + directory.readUInt16LE(extra + 2)
    const [size, packed, offset] = [24, 20, 42].map((field) => {
      const value = directory.readUInt32LE(at + field)
      return value === 0xffffffff ? Number(directory.readBigUInt64LE((extra += 8) - 4)) : value
    }) as [number, number, number]
    const name = directory.toString("utf8", at + 46, nameEnd).replaceAll("\\", "/")
    const [isStored, crc] = [directory.readUInt16LE(at + 10) === 0, directory.readUInt32LE(at + 16)]
    entries.set(name.replace(/^\//, "").toLowerCase(), { isStored, crc, size, packed, offset })
    at = extraEnd + directory.readUInt16LE(at + 32)
  }
  return entries
}

const inflate = (file: string, bytes: Bytes): Bytes =>
  Stream.unwrap(
    Effect.map(Stream.toAsyncIterableEffect(bytes), (packed) =>
      Stream.fromAsyncIterable<Buffer, InputError>(
        // A failure also ends the iteration, and is reported there.
        pipeline(packed, Zlib.createInflateRaw({ chunkSize: 64 * 1024 }), () => {}),
        (cause) => (cause instanceof InputError ? cause : damaged(file, (cause as Error).message)),
      ),
    ),
  )

const unpack = (file: File.File, entry: Entry): Bytes =>
  Effect.gen(function* () {
    const wrong = (): InputError => damaged(file.name, "a part does not match its size or checksum")
    const local = yield* file.read(entry.offset, 30)
    if (local.length < 30) return yield* wrong()
    const start = entry.offset + 30 + local.readUInt16LE(26) + local.readUInt16LE(28)
    if (start + entry.packed > file.size) return yield* wrong()
    const packed = File.range(file, start, start + entry.packed)
    let [size, crc] = [0, 0]
    return (entry.isStored ? packed : inflate(file.name, packed)).pipe(
      Stream.tap((chunk) => {
        crc = Zlib.crc32(chunk, crc)
        return (size += chunk.length) > entry.size ? wrong() : Effect.void
      }),
      Stream.concat(Stream.suspend(() => (crc === entry.crc ? Stream.empty : Stream.fail(wrong())))),
    )
  }).pipe(Stream.unwrap)

export const open = (file: File.File): Effect.Effect<Zip, InputError> =>
  Effect.gen(function* () {
    const { name } = file
    const decoding = <A>(work: () => A): Effect.Effect<A, InputError> =>
      Effect.try({ try: work, catch: () => damaged(name, "its list of parts cannot be read") })
    const tail = yield* file.read(Math.max(0, file.size - 66_000), 66_000)
    const [length, start] = yield* decoding(() => {
      const end = tail.lastIndexOf("PK\x05\x06")
      const [length, start] = [tail.subarray(end).readUInt32LE(12), tail.readUInt32LE(end + 16)]
      if (Math.max(length, start) < 0xffffffff) return [length, start] as const
      const end64 = tail.subarray(tail.lastIndexOf("PK\x06\x06", end))
      return [Number(end64.readBigUInt64LE(40)), Number(end64.readBigUInt64LE(48))] as const
    })
    const directory = yield* file.read(start, Math.min(length, 16 * megabyte))
    const entries = yield* decoding(() => entriesOf(directory))

    const part: Zip["part"] = (part, maxMegabytes) => {
      const entry = entries.get(part.toLowerCase())
      if (entry === undefined) return Stream.fail(damaged(name, `it has no ${shown(part)}`))
      const tooLarge = (limit: string): Bytes =>
        Stream.fail(
          new InputError({
            place: { file: name },
            problem: `${shown(part)} in the workbook unpacks to more than the limit of ${limit}`,
            advice: "Save the sheet as CSV, which can have any size.",
          }),
        )
      if (entry.size > maxMegabytes * megabyte) return tooLarge(`${maxMegabytes} MB`)
      if (entry.size > Math.max(16 * megabyte, entry.packed * maxRatio)) return tooLarge(`${maxRatio} times its size`)
      return unpack(file, entry)
    }
    return { name, part, has: (part) => entries.has(part.toLowerCase()) }
  })
