/** Joins downloaded pages into one file, in bounded memory. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"
import { createReadStream } from "node:fs"
import * as Fs from "node:fs/promises"
import * as Path from "node:path"
import { buffer } from "node:stream/consumers"
import type { StoreError } from "../../services/Database.js"
import type { Pages } from "../../services/Folder.js"
import { onDisk, publish, sync } from "./disk.js"
import { isGzip, peek } from "./packed.js"

const [lineFeed, quote, comma] = Buffer.from('\n",')

/** The bytes after the first record. A line break inside a quoted column name does not end it. */
const withoutHeader = async function* (chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let state: "start" | "plain" | "quoted" | "done" = "start"
  for await (const chunk of chunks) {
    let at = 0
    for (; state !== "done" && at < chunk.length; at++) {
      const byte = chunk[at]
      if (state === "quoted") state = byte === quote ? "start" : "quoted"
      else if (byte === lineFeed) state = "done"
      else state = byte === quote && state === "start" ? "quoted" : byte === comma ? "start" : "plain"
    }
    if (at < chunk.length) yield chunk.subarray(at)
  }
}

export const pages = (path: string, scratch: string): Effect.Effect<Pages, StoreError, Scope.Scope> =>
  Effect.gen(function* () {
    const stem = Path.join(scratch, randomUUID())
    // The extension tells whether a page that is labelled as compressed is to stay so.
    const [page, joined] = [`${stem}.page${Path.extname(path).slice(0, 8)}`, `${stem}.joined`]
    const attempt = <A>(work: () => Promise<A>): Effect.Effect<A, StoreError> =>
      Effect.uninterruptible(onDisk(path, work))
    const file = yield* Effect.acquireRelease(
      attempt(() => Fs.mkdir(scratch, { recursive: true }).then(() => Fs.open(joined, "a"))),
      (file) =>
        Effect.promise(() =>
          file.close().then(() => Promise.allSettled([Fs.rm(page, { recursive: true }), Fs.rm(joined)])),
        ),
    )
    let lastByte: number | undefined

    return {
      page,
      isFolder: attempt(async () => (await Fs.stat(page)).isDirectory()),
      isGzip: attempt(async () => isGzip(await buffer(createReadStream(page, { end: 2 })))),
      read: (most) =>
        attempt(async () => ((await Fs.stat(page)).size > most ? undefined : peek(await Fs.readFile(page), most))),
      append: ({ dropHeader, lines }) =>
        attempt(async () => {
          const chunks: AsyncIterable<Buffer> = createReadStream(page, { highWaterMark: 1 << 20 })
          let open = lines && lastByte !== undefined && lastByte !== lineFeed
          for await (const chunk of dropHeader && lastByte !== undefined ? withoutHeader(chunks) : chunks) {
            if (open) await file.appendFile("\n")
            await file.appendFile(chunk)
            open = false
            lastByte = chunk.at(-1)
          }
        }),
      publish: attempt(async () => {
        await sync(file)
        await file.close()
        await publish(joined, path)
      }),
    }
  })
