/** The submits that are in flight, and how far a batch is on its way to stopping. */
import * as Effect from "effect/Effect"

export class Flights {
  /** `draining` sends no new submit; `stopping` sends nothing. */
  phase: "running" | "draining" | "stopping" = "running"
  /** The keys of the items whose submit has left and whose fate is not committed yet. */
  readonly keys = new Set<string>()
  private readonly landed = Effect.unsafeMakeLatch(true)

  constructor(private readonly onLanded: () => void = () => {}) {}

  readonly isStopping = (): boolean => this.phase === "stopping"

  /** Succeeds when no submit is in flight. */
  readonly awaitLanded: Effect.Effect<void> = this.landed.await

  takeOff(key: string): void {
    this.keys.add(key)
    this.landed.unsafeClose()
  }

  land(key: string): void {
    if (!this.keys.delete(key) || this.keys.size > 0) return
    this.landed.unsafeOpen()
    this.onLanded()
  }
}
