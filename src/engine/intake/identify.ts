/** Gives each item its key, and refuses those that cannot have one. */
import * as Chunk from "effect/Chunk"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Json from "../../text/Json.js"
import { excerpt } from "../../text/Words.js"
import type { Codec } from "../Codec.js"
import type { Erased } from "../Operation.js"
import { digest } from "../../text/digest.js"
import { KeyTable } from "./KeyTable.js"

/** An item cannot join the batch. */
export class ItemRefused extends Data.TaggedError("ItemRefused")<{
  /** `Repeated`: an earlier item has its key. `Changed`: its key was submitted with other content. */
  readonly reason: "Repeated" | "Changed" | "Invalid"
  /** Its place among the items, from 0. */
  readonly index: number
  /** For `Repeated`, the place of the earlier item. */
  readonly earlier?: number | undefined
  readonly detail: string
}> {
  override get message(): string {
    return `item ${this.index + 1}: ${this.detail}`
  }
}

export interface Identified {
  readonly index: number
  readonly key: string
  /** As JSON. */
  readonly item: string
  /** Lazy, since a resume of an unchanged list needs none. */
  readonly digest: () => string
}

export interface Identity<Item> {
  readonly key: Erased<Item, unknown, never, never>["key"]
  readonly codec: Codec<Item>
}

/** PostgreSQL cannot index much more. */
const longestKey = 2000

export const quoted = (key: string): string => JSON.stringify(excerpt(key, 60))

const flawOf = (key: string): string | undefined => {
  if (key === "") return "its key is empty"
  if (/[\0\p{Surrogate}]/u.test(key)) return `its key ${quoted(key)} holds a character that is not text`
  if (key.length * 3 > longestKey && Buffer.byteLength(key) > longestKey) {
    return `its key is longer than the limit of ${longestKey} bytes`
  }
  return undefined
}

/** `first` is the index of the first item. Keys that are digests are not numbered yet. */
export const identifyAll = <Item>(
  { codec, key: keyOf }: Identity<Item>,
  items: Iterable<Item>,
  first: number,
): Effect.Effect<Array<Identified>, ItemRefused> =>
  Effect.gen(function* () {
    const identified: Array<Identified> = []
    for (const item of items) {
      const index = first + identified.length
      const invalid = (detail: string): ItemRefused => new ItemRefused({ reason: "Invalid", index, detail })
      let plain: unknown
      let given: ReturnType<NonNullable<typeof keyOf>>
      try {
        plain = codec.plain(item)
        given = keyOf ? keyOf(item) : digest(plain)
      } catch (error) {
        return yield* invalid(error instanceof Error ? error.message : String(error))
      }
      const key = Effect.isEffect(given) ? yield* Effect.mapError(given, ({ message }) => invalid(message)) : given
      const flaw = typeof key === "string" ? flawOf(key) : "its key is not a string"
      if (flaw !== undefined) return yield* invalid(flaw)
      identified.push({ index, key, item: Json.stringify(plain), digest: keyOf ? () => digest(plain) : () => key })
      const warning = codec.warning?.(item)
      if (warning) yield* warning
    }
    return identified
  })

const largestGroup = 1000

/** The items in groups, with keys that are all different. */
export const identify = <Item, E, R>(
  identity: Identity<Item>,
  items: Stream.Stream<Item, E, R>,
): Stream.Stream<ReadonlyArray<Identified>, E | ItemRefused, R> =>
  Stream.suspend(() => {
    const seen = new KeyTable()
    let count = 0

    const numbered = (one: Identified): Identified => {
      const before = seen.update(one.key, (times) => times + 1)
      return before === 0 ? one : { ...one, key: `${one.key}-${before + 1}` }
    }
    const distinct = (group: ReadonlyArray<Identified>): Effect.Effect<ReadonlyArray<Identified>, ItemRefused> => {
      if (identity.key === undefined) return Effect.succeed(group.map(numbered))
      for (const { index, key } of group) {
        const earlier = seen.update(key, () => index + 1) - 1
        if (earlier >= 0)
          return new ItemRefused({ reason: "Repeated", index, earlier, detail: `its key ${quoted(key)} is repeated` })
      }
      return Effect.succeed(group)
    }

    return Stream.chunks(items).pipe(
      Stream.mapConcatChunk(Chunk.chunksOf(largestGroup)),
      Stream.mapEffect((chunk) =>
        Effect.flatMap(identifyAll(identity, chunk, (count += chunk.length) - chunk.length), distinct),
      ),
    )
  })
