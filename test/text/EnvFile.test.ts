import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import { expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as EnvFile from "../../src/text/EnvFile.js"
import { saved, withoutFolder } from "../items/harness.js"

const read = (content: string | Buffer) =>
  Effect.flatMap(saved(".env", content), EnvFile.read).pipe(Effect.provide(NodeFileSystem.layer))

it.scoped("follows the conventions of .env files", () =>
  Effect.gen(function* () {
    const lines = [
      "# a comment",
      "PLAIN=first",
      "",
      "  export SPACED = a b  # a comment",
      "HASH=a#b=c",
      "EMPTY= # nothing",
      String.raw`DOUBLE="a\n\"b\" # \d $PLAIN" # a comment`,
      String.raw`SINGLE='C:\new\'`,
      'LONG="one',
      '# two"',
      "PLAIN=second",
    ]
    const expected = {
      PLAIN: "second",
      SPACED: "a b",
      HASH: "a#b=c",
      EMPTY: "",
      DOUBLE: 'a\n"b" # \\d $PLAIN',
      SINGLE: "C:\\new\\",
      LONG: "one\n# two",
    }
    expect(yield* read(lines.join("\n"))).toEqual(expected)
    expect(yield* read(Buffer.from(`\ufeff${lines.join("\r\n")}`, "utf16le"))).toEqual(expected)
  }),
)

it.scoped("gives the line of a flaw, but none of its text", () =>
  Effect.forEach(["s3cret", 'B="s3cret\nC=1', 'B="s3cret"s3cret', "B=s3cret\x81"], (line) =>
    Effect.map(Effect.flip(read(Buffer.from(`A=1\n${line}`, "latin1"))), ({ message }) => {
      expect(withoutFolder(message)).toMatch(/^\.env:2: /)
      expect(message).not.toContain("s3cret")
    }),
  ),
)
