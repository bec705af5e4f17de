/** Files of `NAME=value` lines. They hold secrets, so no message quotes any part of one. */
import type { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import { InputError } from "./InputError.js"
import * as TextFile from "./TextFile.js"

const assignment = /^\s*(?:export\s+)?([A-Za-z_][\w.-]*)\s*=(.*)$/s
const comment = /^\s*(#|$)/
const escapes: Readonly<Record<string, string>> = { n: "\n", r: "\r", t: "\t", '"': '"', "\\": "\\", $: "$" }

/** The index of `quote` in `text`, or -1. Only double quotes know escapes. */
const closing = (text: string, quote: string): number => {
  for (let at = 0; at < text.length; at++) {
    if (text[at] === quote) return at
    if (text[at] === "\\" && quote === '"') at++
  }
  return -1
}

const parse = (text: string, file: string): Either.Either<Record<string, string>, InputError> => {
  const values = new Map<string, string>()
  const lines = text.split("\n")
  for (let index = 0; index < lines.length; index++) {
    const place = { file, line: index + 1 }
    const refuse = (problem: string, advice: string): Either.Either<never, InputError> =>
      Either.left(new InputError({ place, problem, advice }))
    if (comment.test(lines[index]!)) continue
    const [, name, rest = ""] = assignment.exec(lines[index]!) ?? []
    if (name === undefined) {
      return refuse("this line is not NAME=value", "Start a comment with #. Put a value of several lines in quotes.")
    }
    const quote = /^\s*(["'`])/.exec(rest)?.[1]
    if (quote === undefined) {
      values.set(name, rest.split(/\s#/, 1)[0]!.trim())
      continue
    }
    let inside = ""
    let last = rest.trimStart().slice(1)
    while (closing(last, quote) < 0) {
      if (++index === lines.length) return refuse("the quote that opens this value is never closed", `Add a ${quote}.`)
      inside += `${last}\n`
      last = lines[index]!
    }
    const end = closing(last, quote)
    if (!comment.test(last.slice(end + 1))) {
      return refuse(
        "this value goes on after its closing quote",
        "Put the whole value in quotes that it does not hold.",
      )
    }
    inside += last.slice(0, end)
    values.set(name, quote === '"' ? inside.replace(/\\(.)/g, (all, char: string) => escapes[char] ?? all) : inside)
  }
  return Either.right(Object.fromEntries(values))
}

/** The variables that a file sets. The last of two settings wins, and `$NAME` is not expanded. */
export const read = (path: string): Effect.Effect<Record<string, string>, InputError, FileSystem> =>
  Effect.flatMap(TextFile.read(path, { what: "env file", maxBytes: 2 ** 20 }), (text) => parse(text, path))
