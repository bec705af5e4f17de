/** Reads a reply into a `Draft`, and asks for the missing range after a break. */
import * as Effect from "effect/Effect"
import type { StoreError } from "../../services/Database.js"
import { excess, isExcessive } from "../folder/packed.js"
import { codingsOf, decompressing, unknownAmong } from "./codings.js"
import type { Draft, Identity } from "./Draft.js"
import type { Reader } from "./send.js"
import { Fault, type Incoming } from "./Transport.js"

const broken = (detail: string): Fault => new Fault({ reason: "Broken", detail })

/** Without a strong validator, nothing shows that two parts are of one version. A file may change twice in its last second. */
const identityOf = ({ headers }: Incoming): Identity | undefined => {
  const { date = "", etag, "content-length": length, "last-modified": modified = "" } = headers
  const isSettled = modified !== "" && !(Date.parse(date) - Date.parse(modified) < 1000)
  const validator = etag?.startsWith('"') ? etag : isSettled ? modified : undefined
  return validator === undefined ? undefined : { validator, total: length === undefined ? undefined : Number(length) }
}

/** The first byte, the one after the last, and the total. What is not known is `NaN`. */
const rangeOf = ({ headers }: Incoming): readonly [from: number, to: number, total: number] => {
  const [, from, last, total] = /^bytes (\d+)-(\d+)\/(\d+|\*)$/.exec(headers["content-range"] ?? "") ?? []
  return [Number(from), Number(last) + 1, Number(total)]
}

const continues = (incoming: Incoming, { validator, total: known }: Identity, size: number): boolean => {
  const { headers } = incoming
  const [from, , total] = rangeOf(incoming)
  const named = headers[validator.startsWith('"') ? "etag" : "last-modified"] ?? validator
  return from === size && (known ?? total) === total && named === validator
}

/** Storage services label a stored .gz file as compressed for transport, which it is not. */
const storedAs: ReadonlyArray<readonly [name: RegExp, coding: string]> = [
  [/\.(t?gz|gzip|bgz)$/i, "gzip"],
  [/\.br$/i, "br"],
  [/\.zstd?$/i, "zstd"],
  [/\.bz2$/i, "bzip2"],
  [/\.xz$/i, "xz"],
]

const copy = (read: Incoming["read"], draft: Draft): Effect.Effect<void, Fault | StoreError> =>
  Effect.flatMap(read, (chunks) =>
    chunks.length === 0 ? Effect.void : Effect.flatMap(draft.append(chunks), () => copy(read, draft)),
  )

/** What is to be unpacked has the same limit, whether or not the server calls its packing an encoding. */
const decoded = (read: Incoming["read"], codings: ReadonlyArray<string>, isLimited: boolean): Incoming["read"] => {
  if (!isLimited) return codings.reduce(decompressing, read)
  let [packed, unpacked] = [0, 0]
  const sizeOf = (chunks: ReadonlyArray<Uint8Array>): number => chunks.reduce((sum, { length }) => sum + length, 0)
  const counted = Effect.tap(read, (chunks) => void (packed += sizeOf(chunks)))
  return Effect.filterOrFail(
    codings.reduce(decompressing, counted),
    (chunks) => !isExcessive((unpacked += sizeOf(chunks)), packed),
    () => new Fault({ reason: "TooLarge", detail: `answered with a body that ${excess}` }),
  )
}

export const fileReader = (draft: Draft, path: string, readText: Reader["read"], unpack = false): Reader => {
  const kept = storedAs.find(([name]) => name.test(path))?.[1]
  let furthest = draft.size
  let hasOwnRange = false
  let ranged = false
  const resumes = (): boolean => draft.size > 0 && draft.identity !== undefined && !hasOwnRange

  const save = (incoming: Incoming): Effect.Effect<void, Fault | StoreError> =>
    Effect.gen(function* () {
      const { headers, status } = incoming
      const [from, to, total] = rangeOf(incoming)
      const labelled = codingsOf(headers)
      const codings = labelled.at(-1) === kept ? labelled.slice(0, -1) : labelled
      if (status === 206 && resumes()) {
        if (codings.length > 0 || !continues(incoming, draft.identity!, draft.size)) {
          yield* draft.restart(undefined)
          return yield* broken("answered with a part that does not continue the file")
        }
        yield* copy(incoming.read, draft)
        return draft.size < total ? yield* broken("answered with only a part of the rest") : undefined
      }
      const unknown = unknownAmong(codings)
      if (unknown) return yield* unknown
      const isPart = status === 206 && !hasOwnRange && (from > 0 || to < total)
      const identity = codings.length === 0 && headers["accept-ranges"] !== "none" ? identityOf(incoming) : undefined
      if (isPart) yield* draft.restart(from === 0 && identity ? { ...identity, total } : undefined)
      else yield* draft.restart(status === 200 ? identity : undefined)
      yield* copy(decoded(incoming.read, codings, unpack), draft)
      if (isPart) return yield* broken("answered with only a part of the file")
    })

  return {
    codings: "identity",
    headers: (own) => {
      hasOwnRange = own.range !== undefined
      return resumes() ? { range: `bytes=${draft.size}-`, "if-range": draft.identity!.validator } : {}
    },
    read: (incoming, url) => {
      const { status } = incoming
      ranged = status === 206
      if (status === 416 && resumes()) return Effect.zipRight(draft.restart(undefined), broken("refused the range"))
      return status < 300 && status !== 202 ? Effect.map(save(incoming), () => draft.text) : readText(incoming, url)
    },
    discard: Effect.suspend(() => draft.restart(undefined)),
    progressed: () => {
      const further = ranged && draft.size > furthest
      furthest = Math.max(furthest, draft.size)
      return further
    },
  }
}
