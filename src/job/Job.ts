/** A job file, read and checked. */
import * as Effect from "effect/Effect"
import type { Tls } from "../../services/Poller.js"
import { InputError, type Place } from "../text/InputError.js"
import * as Words from "../text/Words.js"
import { Compiler, type Env } from "./file/Compiler.js"
import { decode } from "./file/decode.js"
import * as Document from "./file/Document.js"
import { optionsOf } from "./file/options.js"
import { type Origins, originsOf } from "./file/origins.js"
import { compile, type Steps } from "./file/steps.js"
import { compileTls } from "./file/tls.js"
import * as Expression from "./language/Expression.js"
import { functionsFor } from "./language/functions.js"
import type { Outline } from "./Outline.js"
import { digest } from "../text/digest.js"
import * as Path from "node:path"

export interface Job extends Outline, Steps, Origins {
  readonly env: Env
  /** Reads and checks its certificates. */
  readonly tls: Effect.Effect<Tls | undefined, InputError>
  /** Whether it also takes an item as a whole, and so reads every column. */
  readonly readsWholeItem: boolean
  /** The functions that it calls, without their `$`. */
  readonly functions: ReadonlySet<string>
  /** A digest of each top-level field, to tell what has changed between two runs. */
  readonly digests: Readonly<Record<string, string>>
  readonly placeOf: (path: Document.Path) => Place
}

const checkFunction = ([name, place]: readonly [string, Place]): Effect.Effect<void, InputError> => {
  const ours = Object.keys(functionsFor({ names: [] })).map((name) => `$${name}`)
  const advice = /^[A-Z][A-Z\d_]+$/.test(name)
    ? `For an environment variable, write env.${name}.`
    : `Bide adds ${Words.list(ours)} to JSONata's functions.${Words.didYouMean(`$${name}`, ours)}`
  return Effect.flatMap(Expression.isFunction(name), (known) =>
    known ? Effect.void : new InputError({ place, problem: `there is no $${name}`, advice }),
  )
}

/** `path` names the file in messages, and is what its script and uploads are relative to. */
export const fromText = (path: string, text: string, env: Env): Effect.Effect<Job, InputError> =>
  Effect.gen(function* () {
    const document = Document.parse(path, text)
    const file = decode(document)
    const compiler = new Compiler(document, env, file.pack !== undefined)
    const steps = compile(compiler, file)
    const tls = compileTls(compiler, file)
    yield* Effect.forEach(compiler.functions, checkFunction)
    const origins = yield* originsOf(compiler, file, steps)
    const address = origins.base && origins.base.origin + origins.base.pathname
    return {
      ...steps,
      ...origins,
      path,
      env,
      tls,
      name: file.name ?? Path.parse(path).name,
      options: optionsOf(compiler, file),
      columns: [...compiler.columns.values()],
      readsWholeItem: compiler.readsWholeItem,
      functions: new Set(compiler.functions.keys()),
      digests: Object.fromEntries(
        Object.entries({ ...file, baseUrl: address }).map(([name, value]) => [name, digest(value ?? null)]),
      ),
      placeOf: document.placeOf,
    }
  }).pipe(Effect.catchAllDefect((thrown) => (thrown instanceof InputError ? thrown : Effect.die(thrown))))
