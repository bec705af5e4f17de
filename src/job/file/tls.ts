/** `tls`. Its files are read only by commands that send requests, and by `check`. */
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import * as Fs from "node:fs/promises"
import * as Dir from "node:path"
import type { Tls } from "../../../services/Poller.js"
import type { BadKey } from "../../auth/Key.js"
import { isPem } from "../../auth/readKey.js"
import { InputError } from "../../text/InputError.js"
import * as Template from "../language/Template.js"
import type { Compiler } from "./Compiler.js"
import type { Path } from "./Document.js"
import type { JobFile } from "./JobFile.js"

/** Gives the effect that reads and checks it. */
export const compileTls = (compiler: Compiler, { tls }: JobFile): Effect.Effect<Tls | undefined, InputError> => {
  if (tls === undefined) return Effect.succeed(undefined)
  const templates = new Map(
    Object.entries(tls).map(([field, text]) => [
      field,
      text && compiler.template(text, { path: ["tls", field], names: ["env"] }),
    ]),
  )
  // The line may hold the key.
  const error = (at: Path, problem: string, advice?: string): InputError =>
    new InputError({ place: { ...compiler.document.placeOf(at), source: undefined }, problem, advice })
  const textOf = (field: keyof typeof tls): Effect.Effect<string | undefined, InputError> => {
    const template = templates.get(field)
    if (!template) return Effect.succeed(undefined)
    const text = Template.render(template, { names: [{ env: compiler.env }] })
    return Effect.mapError(text, ({ message }) => error(["tls", field], message))
  }
  const pemIn = (field: keyof typeof tls): Effect.Effect<string | undefined, InputError> =>
    Effect.flatMap(textOf(field), (text) => {
      if (text === undefined || isPem(text)) return Effect.succeed(text)
      const folder = Dir.dirname(compiler.document.placeOf([]).file)
      return Effect.tryPromise({
        try: () => Fs.readFile(Dir.resolve(folder, text), "utf8"),
        // What was taken for a path may be a key in another format.
        catch: (thrown) =>
          error(
            ["tls", field],
            `tls.${field} names no file that can be read (${(thrown as NodeJS.ErrnoException).code})`,
            "Give a path relative to the job file, or the PEM itself.",
          ),
      })
    })

  return Effect.gen(function* () {
    const [ca, cert, key, passphrase] = yield* Effect.all([
      pemIn("ca"),
      pemIn("cert"),
      pemIn("key"),
      textOf("passphrase"),
    ])
    const secret = (text: string | undefined) => (text === undefined ? undefined : Redacted.make(text))
    const settings = { ca, cert, key: secret(key), passphrase: secret(passphrase) }
    const { contextOf } = yield* Effect.promise(() => import("../../auth/tls.js"))
    yield* Effect.try({
      try: () => contextOf(settings),
      catch: (thrown) => error(["tls"], (thrown as BadKey).message),
    })
    return settings
  })
}
