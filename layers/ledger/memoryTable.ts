import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { Alike, Arrival, Entry, Notes } from "../../services/Ledger.js"
import { noCounts, type Table, untouched } from "./Table.js"

interface Slot {
  entry: Entry
  keepsPlace?: boolean | undefined
}

const compare = (a: Pick<Entry, "position" | "id">, b: Pick<Entry, "position" | "id">): number =>
  a.position - b.position || a.id - b.id

const memoryNotes = (): Notes => {
  const notes = new Map<string, string>()
  return {
    get: (name) => Effect.sync(() => Option.fromNullable(notes.get(name))),
    set: (name, value) => Effect.sync(() => void notes.set(name, value)),
    claim: (name, value) => Effect.sync(() => notes.get(name) ?? (notes.set(name, value), value)),
    swap: (name, before, value) => Effect.sync(() => notes.get(name) === before && (notes.set(name, value), true)),
    list: (prefix) =>
      Effect.sync(() =>
        [...notes.keys()]
          .filter((name) => name.startsWith(prefix))
          .sort()
          .map((name) => notes.get(name)!),
      ),
  }
}

export const memoryTable = (): Table => {
  const byKey = new Map<string, Slot>()
  const byId: Array<Slot | undefined> = [undefined]
  const counts = { ...noCounts }
  let ordered: Array<Slot> = []
  let sorted = true

  const add = (arrivals: ReadonlyArray<Arrival>): number => {
    const before = byKey.size
    for (const arrival of arrivals) {
      const known = byKey.get(arrival.key)
      if (known?.entry.depth === 0) known.entry = { ...known.entry, depth: arrival.depth }
      if (known) continue
      const slot = { entry: { ...arrival, ...untouched, id: byId.length, version: 0 } }
      sorted &&= arrival.position >= (ordered.at(-1)?.entry.position ?? -Infinity)
      byKey.set(arrival.key, slot)
      byId.push(slot)
      ordered.push(slot)
      counts.queued++
    }
    return byKey.size - before
  }

  const write = (slot: Slot, set: Partial<Entry>, keepsPlace?: boolean): Entry => {
    slot.keepsPlace = keepsPlace
    counts[slot.entry.state]--
    slot.entry = { ...slot.entry, ...set, version: slot.entry.version + 1 }
    counts[slot.entry.state]++
    return slot.entry
  }

  const alike = ({ among, state, submitId }: Alike): ReadonlyArray<Slot> =>
    among.flatMap(([id, version, digest = ""]) => {
      const slot = byId[id]
      if (slot === undefined) return []
      const { entry } = slot
      const isSame = entry.version === (version ?? entry.version) && entry.digest.startsWith(digest)
      return isSame && entry.state === state && entry.submitId === submitId && entry.error === null ? [slot] : []
    })

  return {
    notes: memoryNotes(),
    counts: Effect.sync(() => ({ ...counts })),
    add: (arrivals) => Effect.sync(() => add(arrivals)),
    revise: (arrivals) =>
      Effect.sync(() => {
        sorted = false
        for (const { digest, item, key, position, version } of arrivals) {
          const slot = byKey.get(key)
          if (slot === undefined) continue
          if (slot.entry.digest !== digest && slot.entry.version === version) write(slot, { ...untouched, digest })
          if (slot.entry.digest === digest) slot.entry = { ...slot.entry, item, position }
        }
      }),
    prune: (after, before) =>
      Effect.sync(() => {
        ordered = ordered.filter(({ entry: { depth, id, key, position, state, submitId } }) => {
          if (state !== "queued" || submitId !== null || depth > 0 || position <= after || position >= before)
            return true
          byKey.delete(key)
          byId[id] = undefined
          counts.queued--
          return false
        })
      }),
    get: (key) => Effect.sync(() => Option.fromNullable(byKey.get(key)?.entry)),
    placed: Stream.fromIterableEffect(
      Effect.sync(() =>
        ordered
          .filter(({ entry, keepsPlace }) => keepsPlace || entry.state === "submitting" || entry.state === "waiting")
          .map(({ entry }) => entry)
          .sort(compare)
          .map(({ key }) => key),
      ),
    ),
    vacate: (key) => Effect.sync(() => void (byKey.has(key) && (byKey.get(key)!.keepsPlace = false))),
    find: (by) =>
      Effect.sync(() =>
        ("keys" in by ? by.keys.map((key) => byKey.get(key)) : by.ids.map((id) => byId[id])).flatMap(
          (slot) => slot?.entry ?? [],
        ),
      ),
    record: (change) =>
      Effect.sync(() => {
        const slot = byId[change.entry.id]
        return slot?.entry.version === change.entry.version
          ? Option.some({ entry: write(slot, change.set, change.keepsPlace), added: add(change.add ?? []) })
          : Option.none()
      }),
    recordAll: (changes) =>
      Effect.sync(() =>
        changes.map(({ entry, set }) => {
          const slot = byId[entry.id]
          return slot?.entry.version === entry.version ? write(slot, set) : undefined
        }),
      ),
    alike: {
      count: (which) => Effect.sync(() => alike(which).length),
      record: (which, set) => Effect.sync(() => alike(which).map((slot) => write(slot, set).id)),
    },
    page: (state, cursor) =>
      Effect.sync(() => {
        if (!sorted) ordered.sort((a, b) => compare(a.entry, b.entry))
        sorted = true
        let index = 0
        for (let end = ordered.length; index < end;) {
          const middle = (index + end) >> 1
          if (compare(ordered[middle]!.entry, cursor) > 0) end = middle
          else index = middle + 1
        }
        const page: Array<Entry> = []
        for (; index < ordered.length && page.length < cursor.limit; index++) {
          const { entry } = ordered[index]!
          if (state === undefined || entry.state === state) page.push(entry)
        }
        return page
      }),
    endedSince: (time) =>
      Effect.sync(() =>
        ordered
          .map(({ entry }) => entry)
          .filter(({ endedAt }) => endedAt !== null && endedAt >= time)
          .sort((a, b) => a.endedAt! - b.endedAt! || a.id - b.id)
          .map(({ id }) => id),
      ),
  }
}
