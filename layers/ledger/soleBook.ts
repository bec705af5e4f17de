/** A book that only this process writes. It knows what is in play, so admitting costs no write, and most polls no read. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { Fifo } from "../../base/Fifo.js"
import { Line } from "../../base/Line.js"
import type { StoreError } from "../../services/Database.js"
import type { Admission, Arrival, Book, Entry } from "../../services/Ledger.js"
import * as Table from "./Table.js"

/** Other entries are read again for each step, so that memory follows neither their size nor, much, their number. */
const largestKept = 16_000
const mostKept = 10_000

export const soleBook = (table: Table.Table): Book => {
  const inPlay = new Set<string>()
  const unsubmitted = new Set<string>()
  const aside = new Set<string>()
  const kept = new Map<string, Entry>()
  const admissions = new Line(1)
  let loaded = false
  let ahead = { entries: new Fifo<Entry>(), cursor: Table.start }

  const keep = (entry: Entry): void => {
    const { key, state } = entry
    inPlay.add(key)
    aside.delete(key)
    if (Table.sizeOf(entry) <= largestKept && (kept.size < mostKept || state !== "waiting")) kept.set(key, entry)
    else kept.delete(key)
    if (state === "queued") unsubmitted.add(key)
    else unsubmitted.delete(key)
  }
  const forget = (key: string): void => {
    inPlay.delete(key)
    unsubmitted.delete(key)
    kept.delete(key)
  }
  const rewind = (): void => {
    ahead = { entries: new Fifo(), cursor: Table.start }
  }
  const noticeNew = (arrivals: ReadonlyArray<Arrival>): void => {
    if (arrivals.some(({ position }) => position < ahead.cursor.position)) rewind()
  }
  const startOver = Effect.sync(() => {
    for (const key of inPlay) forget(key)
    aside.clear()
    loaded = false
    rewind()
  })

  const load = Effect.suspend(() =>
    loaded
      ? Effect.void
      : table.placed.pipe(
          Stream.runForEachChunk((keys) => Effect.sync(() => Chunk.forEach(keys, (key) => inPlay.add(key)))),
          Effect.map(() => void (loaded = true)),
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
        if (inPlay.has(entry.key) || aside.has(entry.key)) continue
        keep(entry)
        keys.push(entry.key)
      }
      return Effect.succeed(keys)
    })

  const get: Book["get"] = (key) =>
    Effect.suspend(() => {
      const entry = kept.get(key)
      return entry ? Effect.succeedSome(entry) : table.get(key)
    })

  const seat = (key: string, jobs: number): Effect.Effect<boolean, StoreError> =>
    Effect.gen(function* () {
      yield* load
      const entry = Option.getOrUndefined(yield* get(key))
      if (entry?.state === "submitting" || entry?.state === "waiting") return true
      forget(key)
      if (entry?.state !== "queued") return yield* Effect.as(table.vacate(key), false)
      // What has been read ahead may hold this entry as it is now, and be taken for new when it has ended.
      if (!aside.has(key)) rewind()
      if (inPlay.size < jobs) keep(entry)
      else aside.add(key)
      return inPlay.has(key)
    })

  const { page: _, placed: __, vacate: ___, ...common } = table
  return {
    ...common,
    entries: (state) => Table.entries(table, state),
    add: (arrivals) => Effect.tap(table.add(arrivals), () => noticeNew(arrivals)),
    revise: (arrivals) => Effect.ensuring(table.revise(arrivals), startOver),
    prune: (after, before) => Effect.ensuring(table.prune(after, before), startOver),
    get,
    seat: (key, jobs) => admissions.run(seat(key, jobs)),
    record: (change) =>
      Effect.map(table.record(change), (recorded) => {
        const { key } = change.entry
        if (Option.isNone(recorded)) {
          kept.delete(key)
          return recorded
        }
        const { entry } = recorded.value
        const known = inPlay.has(key)
        if (!known) rewind()
        aside.delete(key)
        const isActive = entry.state === "submitting" || entry.state === "waiting"
        if (isActive || change.keepsPlace || (entry.state === "queued" && known)) keep(entry)
        else forget(key)
        if (change.add) noticeNew(change.add)
        return recorded
      }),
    admit: (limits) => admissions.run(Effect.flatMap(load, () => admit(limits, []))),
    inPlay: Stream.fromIterableEffect(admissions.run(Effect.map(load, () => [...inPlay, ...aside]))),
  }
}
