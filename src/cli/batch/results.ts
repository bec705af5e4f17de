/** An item's line in `results.jsonl` and on standard output. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Stream from "effect/Stream"
import * as Path from "node:path"
import { ahead } from "../../../base/ahead.js"
import type { StoreError } from "../../../services/Database.js"
import { type Entry, Ledger, type State } from "../../../services/Ledger.js"
import type * as Batch from "../../engine/Batch.js"
import * as Codec from "../../engine/Codec.js"
import { fromEntry } from "../../engine/Outcome.js"
import type { Handle } from "../../job/request/Visit.js"
import type { Output } from "../../job/toOperation.js"
import * as Json from "../../text/Json.js"
import { replaceFile } from "./replaceFile.js"

export type Outcome = Batch.Outcome<unknown, unknown, unknown>

export interface Line {
  readonly key: string
  readonly state: State
  readonly item: unknown
  readonly result?: unknown
  readonly files?: ReadonlyArray<string>
  readonly error?: { readonly step: string; readonly message: string } | undefined
  /** What was captured from the server, so that a job which is not done can be looked up there. */
  readonly job?: unknown
  /** The id that an unsure item's submit carried. */
  readonly submitId?: string | undefined
}

/** A store may also hold batches that the library ran, whose results are saved bare. */
const outputOf = (saved: unknown): Output =>
  Predicate.isRecord(saved) &&
  Object.entries(saved).every(
    ([name, value]) =>
      name === "result" || (name === "files" && Array.isArray(value) && value.every(Predicate.isString)),
  )
    ? saved
    : { result: saved }

const jobOf = ({ captured = {}, hidden = [], trail }: Handle): unknown => {
  const shown = Object.entries(captured).filter(([name]) => !hidden.includes(name))
  return shown.length > 0 ? Object.fromEntries(shown) : trail?.url && { url: trail.url.split("?")[0] }
}

export const lineOf = (outcome: Outcome): Line => {
  const { item, key, state } = outcome
  if (outcome.state === "done") {
    const { files = [], result } = outputOf(outcome.result)
    return { key, state, item, result, files }
  }
  const error = "error" in outcome ? { step: outcome.error.step, message: outcome.error.message } : undefined
  return { key, state, item, error, job: jobOf((outcome.handle ?? {}) as Handle), submitId: outcome.submitId }
}

/** JSON leaves the C1 controls as they are, and a terminal at the end of a pipe would act on them. */
const escape = (json: string): string =>
  json.replace(/[\x7f-\x9f]/g, (char) => `\\u00${char.charCodeAt(0).toString(16)}`)

/** Bytes are searched faster than text, and each of those controls begins with one of two. */
const encode = (json: string): Buffer => {
  const bytes = Buffer.from(json)
  return bytes.includes(0x7f) || bytes.includes(0xc2) ? Buffer.from(escape(json)) : bytes
}

const linesOf =
  <A, B>(write: (one: A) => string, finish: (json: string) => B) =>
  <E>(all: Stream.Stream<A, E>): Stream.Stream<B, E> =>
    Stream.mapChunks(all, (chunk) => Chunk.of(finish(Array.from(chunk, (one) => `${write(one)}\n`).join(""))))

const jsonOf = (outcome: Outcome): string => Json.stringify(lineOf(outcome))

export const toText = linesOf(jsonOf, escape)

const codecs = Codec.of<unknown, unknown, never, never>()

const prefix = '{"result":'
const isResultAlone = (saved: string): boolean =>
  saved.startsWith(prefix) && (!saved.includes(',"') || Object.keys(JSON.parse(saved) as object).length === 1)

/** The same from entries, whose JSON is mostly copied as it stands. The "packs" benchmark depends on that. */
export const savedToBytes = linesOf((entry: Entry) => {
  const { item, key, result, state } = entry
  return state === "done" && isResultAlone(result!)
    ? `{"key":${JSON.stringify(key)},"state":"done","item":${item},${result!.slice(1, -1)},"files":[]}`
    : jsonOf(fromEntry(codecs, entry))
}, encode)

export const pathIn = (out: string): string => Path.join(out, "results.jsonl")

export const write = (out: string, batch: string): Effect.Effect<void, StoreError, Ledger> =>
  Effect.flatMap(Ledger, (ledger) => ledger.open(batch)).pipe(
    Effect.flatMap((book) => replaceFile(pathIn(out), ahead(savedToBytes(book.entries())))),
    Effect.scoped,
  )
