/** Reads a reply into a `Draft`, and asks for the missing range after a break. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { Transform } from "node:stream"
import { pipeline } from "node:stream/promises"
import * as Zlib from "node:zlib"
import type { StoreError } from "../../services/Database.js"
import type { Draft, Identity } from "./Draft.js"
import type { Reader } from "./send.js"
import { codingsOf, hasZlibHeader } from "./text.js"
import { Fault, type Incoming } from "./Transport.js"

const broken = (detail: string): Fault => new Fault({ reason: "Broken", detail })

const identityOf = ({ headers }: Incoming): Identity => ({
  validator: headers.etag?.startsWith('"') ? headers.etag : headers["last-modified"],
  total: headers["content-length"] === undefined ? undefined : Number(headers["content-length"]),
})

const copy = (incoming: Incoming, draft: Draft): Effect.Effect<void, Fault | StoreError> =>
  Effect.flatMap(incoming.read, (chunks) =>
    chunks.length === 0 ? Effect.void : Effect.flatMap(draft.append(chunks), () => copy(incoming, draft)),
  )

const decompressor = (coding: string, start: Uint8Array): Transform => {
  const options = { chunkSize: 256 * 1024 }
  if (coding === "br") return Zlib.createBrotliDecompress(options)
  if (coding === "gzip") return Zlib.createGunzip(options)
  return hasZlibHeader(start) ? Zlib.createInflate(options) : Zlib.createInflateRaw(options)
}

const decompressed = (bytes: Stream.Stream<Uint8Array, Fault>, coding: string): Stream.Stream<Uint8Array, Fault> => {
  const inflate = async function* (): AsyncIterable<Uint8Array> {
    const source = Stream.toAsyncIterable(bytes)[Symbol.asyncIterator]()
    const first = await source.next()
    if (first.done) return
    const transform = decompressor(coding, first.value)
    transform.write(first.value)
    // A failure on either side destroys the transform, and so surfaces below.
    pipeline({ [Symbol.asyncIterator]: () => source }, transform).catch(() => {})
    yield* transform
  }
  return Stream.suspend(() =>
    Stream.fromAsyncIterable(inflate(), (error) =>
      error instanceof Fault
        ? error
        : broken(`answered with a body that could not be decompressed (${(error as Error).message})`),
    ),
  )
}

const copyDecompressed = (
  incoming: Incoming,
  codings: ReadonlyArray<string>,
  draft: Draft,
): Effect.Effect<void, Fault | StoreError> => {
  const wire = Stream.repeatEffectChunkOption(
    incoming.read.pipe(
      Effect.mapError(Option.some),
      Effect.flatMap((chunks) =>
        chunks.length === 0 ? Effect.fail(Option.none()) : Effect.succeed(Chunk.unsafeFromArray(chunks)),
      ),
    ),
  )
  return Stream.runForEach(codings.reduce(decompressed, wire), (chunk) => draft.append([chunk]))
}

export const fileReader = (draft: Draft, path: string, readText: Reader["read"]): Reader => {
  let furthest = draft.size
  const resumes = (): boolean => draft.size > 0 && draft.identity !== undefined

  const save = (incoming: Incoming): Effect.Effect<void, Fault | StoreError> =>
    Effect.gen(function* () {
      const { headers, status } = incoming
      if (status === 206 && resumes()) {
        const [, from, total] = /^bytes (\d+)-\d+\/(\d+|\*)$/.exec(headers["content-range"] ?? "") ?? []
        const known = draft.identity!
        const { validator = known.validator } = identityOf(incoming)
        if (
          Number(from) !== draft.size ||
          (known.total ?? Number(total)) !== Number(total) ||
          validator !== (known.validator ?? validator)
        ) {
          yield* draft.restart(undefined)
          return yield* broken("answered with a part that does not continue the file")
        }
        yield* copy(incoming, draft)
        return draft.size < Number(total) ? yield* broken("answered with only a part of the rest") : undefined
      }
      // Storage services label a stored .gz file as compressed for transport, which it is not.
      const codings = /\.t?gz$/i.test(path) ? [] : codingsOf(headers)
      const identity = identityOf(incoming)
      const resumable =
        codings.length === 0 &&
        status === 200 &&
        headers["accept-ranges"] !== "none" &&
        (identity.validator ?? identity.total) !== undefined
      yield* draft.restart(resumable ? identity : undefined)
      yield* codings.length === 0 ? copy(incoming, draft) : copyDecompressed(incoming, codings, draft)
    })

  let ranged = false
  return {
    headers: () => ({
      "accept-encoding": "identity",
      ...(resumes() && { range: `bytes=${draft.size}-` }),
      ...(resumes() && draft.identity?.validator !== undefined && { "if-range": draft.identity.validator }),
    }),
    read: (incoming) => {
      ranged = incoming.status === 206
      if (incoming.status === 416 && resumes())
        return Effect.zipRight(draft.restart(undefined), broken("refused the range"))
      return incoming.status < 300 ? Effect.map(save(incoming), () => draft.text) : readText(incoming)
    },
    discard: Effect.suspend(() => draft.restart(undefined)),
    progressed: () => {
      const further = ranged && draft.size > furthest
      furthest = Math.max(furthest, draft.size)
      return further
    },
  }
}
