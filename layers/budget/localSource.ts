import * as Effect from "effect/Effect"
import * as Delay from "../../patterns/Delay.js"
import { Line } from "../../base/Line.js"
import { steady } from "../../base/steady.js"
import { Windows } from "../../base/Windows.js"
import type { Window } from "../../services/Budget.js"
import type { StoreError } from "../../services/Database.js"
import { margin, type Source } from "./Source.js"

/** Remembers use of a rate beyond the life of a meter. */
export interface Journal {
  /** Earlier use, oldest first, with times in epoch milliseconds. */
  readonly past: ReadonlyArray<{ readonly time: number; readonly count: number }>
  /** Succeeds once one more request is on record. */
  readonly reserve: Effect.Effect<void, StoreError>
}

/** The journal takes a request to leave within this many milliseconds of being put on record. */
const onRecordFor = 500

/** Grants from windows in this process's memory. */
export const localSource = (limits: ReadonlyArray<Window>, journal: Journal): Effect.Effect<Source> =>
  Effect.map(Effect.clock, (clock) => {
    const windows = new Windows(limits, margin)
    const offset = steady(clock) - clock.unsafeCurrentTimeMillis()
    for (const { count, time } of journal.past) windows.recall(time + offset, count)
    const line = new Line(1)
    const writers = new Line(1)
    const reserve = writers.run(journal.reserve)

    const room: Effect.Effect<void> = Effect.suspend(() => {
      const wait = windows.wait(steady(clock), 1)
      return wait > 0 ? Effect.zipRight(Delay.sleep(Math.ceil(wait)), room) : Effect.void
    })

    return (receive) =>
      Effect.suspend(() => {
        const waited = windows.wait(steady(clock), 1 + line.waiting + line.inside) > 0
        return line.run(
          Effect.map(Effect.zipRight(room, reserve), () => {
            const claim = windows.claim(1)
            let reservedAt = steady(clock)
            receive({
              waited,
              sent: () => windows.sent(claim, steady(clock)),
              settle: () => windows.settle(claim, steady(clock)),
              release: () => windows.release(claim),
              lapsed: () => false,
              confirm: () =>
                steady(clock) - reservedAt > onRecordFor
                  ? Effect.map(reserve, () => void (reservedAt = steady(clock)))
                  : undefined,
            })
          }),
        )
      })
  })
