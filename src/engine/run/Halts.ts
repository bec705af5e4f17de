/** What a halt means for a run: its end, or for one that never ends, a rest. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type { Health } from "../../request/Health.js"

const firstRest = 60_000
const longestRest = 3_600_000

export class Halts {
  private readonly some = Effect.unsafeMakeLatch()
  private readonly total = Effect.unsafeMakeLatch()

  constructor(private readonly health: Health) {}

  /** Call this when the batch may have halted. */
  notice(): void {
    if (this.health.halted !== undefined) this.some.unsafeOpen()
    if (this.health.halt?.everything) this.total.unsafeOpen()
  }

  /** Succeeds when nothing more can be sent. */
  readonly awaitEnd: Effect.Effect<void> = this.total.await

  /** Tries again after each halt. Each try may cost money, so the rests grow while halts follow one another. */
  readonly outlast: Effect.Effect<never> = Effect.gen(this, function* () {
    for (let rest = 0; ;) {
      const [wentWell] = yield* Effect.timed(this.some.await)
      rest = rest === 0 || Duration.toMillis(wentWell) > longestRest ? firstRest : Math.min(longestRest, 2 * rest)
      yield* Effect.sleep(rest)
      this.some.unsafeClose()
      this.health.resume()
    }
  })
}
