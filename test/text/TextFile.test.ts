import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import { expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import iconv from "iconv-lite"
import { join } from "node:path"
import * as TextFile from "../../src/text/TextFile.js"
import { folder, saved } from "../items/harness.js"

const read = (path: string) =>
  Effect.provide(TextFile.read(path, { what: "job file", maxBytes: 1024 }), NodeFileSystem.layer)
const problem = (path: string) => Effect.map(Effect.flip(read(path)), (error) => error.problem)

it.scoped("reads the same text however it was saved", () =>
  Effect.gen(function* () {
    const text = "name: Zürich\nurl: /a\n"
    for (const encoding of ["utf-8", "utf-16le", "utf-16be", "windows-1252"]) {
      for (const [end, addBOM] of [
        ["\r\n", encoding.startsWith("utf")],
        ["\r", false],
      ] as const) {
        const content = iconv.encode(text.replaceAll("\n", end), encoding, { addBOM })
        expect(yield* read(yield* saved("job.yaml", content))).toBe(text)
      }
    }
    expect(yield* read(yield* saved("job.yaml", ""))).toBe("")
  }),
)

it.scoped("says why a file cannot be read", () =>
  Effect.gen(function* () {
    expect(yield* problem(join(yield* folder, "job.yaml"))).toBe("the job file does not exist")
    expect(yield* problem(yield* folder)).toBe("the job file is a folder, not a file")
    expect(yield* problem(yield* saved("job.yaml", Buffer.of(127, 69, 2, 1, 0, 0, 0, 0)))).toMatch(/not a text file/)
  }),
)

it.scoped("reads up to the limit and no further", () =>
  Effect.gen(function* () {
    expect(yield* read(yield* saved("job.yaml", "a".repeat(1024)))).toHaveLength(1024)
    expect(yield* problem(yield* saved("job.yaml", "a".repeat(1025)))).toBe(
      "the job file is larger than the limit of 1 KB",
    )
  }),
)
