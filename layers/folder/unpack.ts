/** Unpacks a file in flat memory. Nothing gets its final name before everything is whole and synced. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { createReadStream } from "node:fs"
import * as Fs from "node:fs/promises"
import * as Path from "node:path"
import { pipeline } from "node:stream"
import * as Zlib from "node:zlib"
import type { StoreError } from "../../services/Database.js"
import { publish, sync, unwritable } from "./disk.js"
import { excess, isExcessive, NotUnpacked, type Packing } from "./packed.js"
import { membersOf } from "./zip.js"

const piece = 256 * 1024

const write = async (path: string, chunks: AsyncIterable<Buffer>, signal: AbortSignal): Promise<void> => {
  const file = await Fs.open(path, "w")
  try {
    await Fs.writeFile(file, chunks, { signal })
    await sync(file)
  } finally {
    await file.close()
  }
}

/** `stage` is a folder to work in. */
type Unpacker = (from: string, stage: string, to: string, signal: AbortSignal) => Promise<void>

/** The content of a gzip file. It throws once `isTooMuch` holds for what has come out and what has gone in. */
export const gunzipped = async function* (from: string, isTooMuch: typeof isExcessive): AsyncIterable<Buffer> {
  const stream = Zlib.createGunzip({ chunkSize: piece })
  let size = 0
  // A failure also ends the iteration, and is reported there.
  for await (const chunk of pipeline(
    createReadStream(from, { highWaterMark: piece }),
    stream,
    () => {},
  ) as AsyncIterable<Buffer>) {
    if (isTooMuch((size += chunk.length), stream.bytesWritten))
      throw new NotUnpacked({ reason: `gzip that ${excess}`, isTooLarge: true })
    yield chunk
  }
}

const gunzip: Unpacker = async (from, stage, to, signal) => {
  const draft = Path.join(stage, "0")
  await write(draft, gunzipped(from, isExcessive), signal)
  await publish(draft, to)
}

const unzip: Unpacker = async (from, stage, to, signal) => {
  const names: Array<string> = []
  for await (const { content, name } of membersOf(from)) {
    await write(Path.join(stage, String(names.length)), content, signal)
    names.push(name)
  }
  // An earlier download may have left the archive itself under this name.
  if ((await Fs.lstat(to).catch(() => undefined))?.isFile()) await Fs.rm(to)
  await Fs.mkdir(to, { recursive: true })
  for (const [index, name] of names.entries()) {
    signal.throwIfAborted()
    await publish(Path.join(stage, String(index)), Path.join(to, name))
  }
}

const unpackers = { gzip: [gunzip, "gzip"], zip: [unzip, "a zip archive"] } as const

/** Unpacks the file `from` as the file or folder `to`. An interruption waits until its traces are gone. */
export const unpack = (packing: Packing, from: string, to: string): Effect.Effect<void, StoreError | NotUnpacked> =>
  Effect.async((resume, signal) => {
    const [unpacker, what] = unpackers[packing]
    const explain = (error: unknown): StoreError | NotUnpacked => {
      if (error instanceof NotUnpacked) return error
      return Predicate.hasProperty(error, "syscall")
        ? unwritable(to, error)
        : new NotUnpacked({ reason: `${what} that cannot be unpacked (${(error as Error).message})` })
    }
    const stage = `${from}.unpacked`
    const ended = Fs.mkdir(stage)
      .then(() => unpacker(from, stage, to, signal))
      .finally(() => Fs.rm(stage, { recursive: true, force: true }))
      .then(
        () => resume(Effect.void),
        (error: unknown) => resume(Effect.fail(explain(error))),
      )
    return Effect.promise(() => ended)
  })
