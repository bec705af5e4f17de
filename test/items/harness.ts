import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join, sep } from "node:path"
import * as Items from "../../src/items/Items.js"

export const folder = Effect.acquireRelease(
  Effect.sync(() => mkdtempSync(join(tmpdir(), "bide-test-"))),
  (path) => Effect.sync(() => rmSync(path, { recursive: true })),
)

/** The path of a new file, which is removed with the scope. */
export const saved = (name: string, content: string | Buffer) =>
  Effect.map(folder, (path) => {
    writeFileSync(join(path, name), content)
    return join(path, name)
  })

export interface Options extends Items.Options {
  /** The columns that the job file needs. */
  readonly needs?: ReadonlyArray<string>
}

export const read = (name: string, content: string | Buffer, { needs = [], ...options }: Options = {}) =>
  Effect.gen(function* () {
    const wanted = needs.map((name) => ({ name, required: true }))
    const source = yield* Items.open(yield* saved(name, content), { wanted, ...options })
    const rows = Chunk.toArray(yield* Stream.runCollect(source.rows))
    return {
      items: rows.map(({ item }) => item),
      lines: rows.map(({ line }) => line),
      notes: source.notes,
      layout: source.layout,
      ...(yield* source.findings),
    }
  }).pipe(Effect.scoped)

export const withoutFolder = (message: string) =>
  message.replaceAll(join(tmpdir(), "bide-test-"), "\0").replace(new RegExp(`\0.{6}\\${sep}`, "g"), "")

/** The message with which a file is refused. */
export const refusal = (...args: Parameters<typeof read>) =>
  Effect.map(Effect.flip(read(...args)), ({ message }) => withoutFolder(message))
