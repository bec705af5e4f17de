/** A book that only this process writes. The items in play are kept in memory, so admitting and polling cost no write or read. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import * as Eager from "../../patterns/internal/Eager.js"
import { Fifo } from "../../patterns/internal/Fifo.js"
import { Line } from "../../patterns/internal/Line.js"
import type { StoreError } from "../../services/Database.js"
import type { Admission, Arrival, Book, Entry } from "../../services/Ledger.js"
import * as Table from "./Table.js"

/** Larger entries are read again for each step, so that memory follows the number of jobs and not their size. */
const largestKept = 16_000

export const soleBook = (table: Table.Table): Book => {
  const inPlay = new Map<string, Entry | undefined>()
  const unsubmitted = new Set<string>()
  const admissions = new Line(1)
  let loaded = false
  let ahead = { entries: new Fifo<Entry>(), cursor: Table.start }

  const keep = (entry: Entry): void => {
    inPlay.set(entry.key, Table.sizeOf(entry) > largestKept ? undefined : entry)
    if (entry.state === "queued") unsubmitted.add(entry.key)
    else unsubmitted.delete(entry.key)
  }
  const forget = (key: string): void => {
    inPlay.delete(key)
    unsubmitted.delete(key)
  }
  const rewind = (): void => {
    ahead = { entries: new Fifo(), cursor: Table.start }
  }
  const noticeNew = (arrivals: ReadonlyArray<Arrival>): void => {
    if (arrivals.some(({ position }) => position < ahead.cursor.position)) rewind()
  }
  const startOver = Effect.sync(() => {
    for (const key of inPlay.keys()) forget(key)
    loaded = false
    rewind()
  })

  const load = Effect.suspend(() =>
    loaded
      ? Effect.void
      : Stream.concat(Table.entries(table, "submitting"), Table.entries(table, "waiting")).pipe(
          Stream.runForEachChunk((page) => Effect.sync(() => Arr.forEach(page, keep))),
          Effect.tap(() => (loaded = true)),
        ),
  )

  const admit = (limits: Admission, keys: Array<string>): Effect.Effect<ReadonlyArray<string>, StoreError> =>
    Effect.suspend(() => {
      const reading = ahead
      while (inPlay.size < limits.jobs && unsubmitted.size < limits.ahead && keys.length < limits.most) {
        const entry = reading.entries.shift()
        if (entry === undefined) {
          return Effect.flatMap(table.page("queued", reading.cursor), (page) => {
            if (page.length === 0) return reading === ahead ? Effect.succeed(keys) : admit(limits, keys)
            for (const entry of page) reading.entries.push(entry)
            reading.cursor = Table.after(page, reading.cursor)
            return admit(limits, keys)
          })
        }
        if (inPlay.has(entry.key)) continue
        keep(entry)
        keys.push(entry.key)
      }
      return Effect.succeed(keys)
    })

  const { page: _, ...common } = table
  return {
    ...common,
    entries: (state) => Table.entries(table, state),
    add: (arrivals) => Effect.tap(table.add(arrivals), () => noticeNew(arrivals)),
    revise: (arrivals) => Effect.ensuring(table.revise(arrivals), startOver),
    prune: (after, before) => Effect.ensuring(table.prune(after, before), startOver),
    get: (key) =>
      Effect.suspend(() => {
        const kept = inPlay.get(key)
        return kept ? Effect.succeedSome(kept) : Effect.map(table.find({ keys: [key] }), Arr.head)
      }),
    record: (change) =>
      Eager.map(table.record(change), (recorded) => {
        const { key } = change.entry
        if (Option.isNone(recorded)) {
          if (inPlay.has(key)) inPlay.set(key, undefined)
          return recorded
        }
        const { entry } = recorded.value
        const known = inPlay.has(key)
        if (!known) rewind()
        if (entry.state === "submitting" || entry.state === "waiting" || (entry.state === "queued" && known))
          keep(entry)
        else forget(key)
        if (change.add) noticeNew(change.add)
        return recorded
      }),
    admit: (limits) => admissions.run(Effect.flatMap(load, () => admit(limits, []))),
    inPlay: Stream.fromIterableEffect(admissions.run(Effect.map(load, () => [...inPlay.keys()]))),
  }
}
