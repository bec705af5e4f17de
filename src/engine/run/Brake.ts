/** The reasons for a batch to send no more: it is stopping, or its submits keep failing. */
import * as Effect from "effect/Effect"
import type { Diagnosis } from "./diagnose.js"

/**
 * Leaves the current step without touching its item, which is then tried again later. It travels as a defect so that
 * it passes through an operation's own error handling, and the step's entry point catches it.
 */
export const abandoned = Symbol("bide/abandoned")
export const abandon: Effect.Effect<never> = Effect.die(abandoned)

/** A refusal that is the same for any item: credentials, payment, a wrong address, an outage. */
const isGeneral = ({ fault, status }: Diagnosis): boolean =>
  fault !== "permanent" || [401, 402, 403, 404, 405, 407].includes(status ?? 0)

const generalFailures = 20
/** Other refusals may be about single items, so they count only while no submit has succeeded. */
const failuresFromTheStart = 200

export class Brake {
  /** `draining` sends no new submit; `stopping` sends nothing. */
  phase: "running" | "draining" | "stopping" = "running"
  /** Why no more is submitted. */
  halted: string | undefined
  /** The keys of the items whose submit has left and whose fate is not committed yet. */
  readonly inFlight = new Set<string>()
  private readonly landed = Effect.unsafeMakeLatch(true)
  private general = 0
  private failures = 0
  private hasWorked = false

  constructor(private readonly onHalt: () => void) {}

  readonly unlessStopping: Effect.Effect<void> = Effect.suspend(() =>
    this.phase === "stopping" ? abandon : Effect.void,
  )

  /** Succeeds when no submit is in flight. */
  readonly awaitLanded: Effect.Effect<void> = this.landed.await

  get maySubmit(): boolean {
    return this.phase === "running" && this.halted === undefined
  }

  takeOff(key: string): void {
    this.inFlight.add(key)
    this.landed.unsafeClose()
  }

  land(key: string): void {
    if (this.inFlight.delete(key) && this.inFlight.size === 0) this.landed.unsafeOpen()
  }

  succeeded(): void {
    this.hasWorked = true
    this.general = 0
  }

  failed(diagnosis: Diagnosis): void {
    this.general = isGeneral(diagnosis) ? this.general + 1 : 0
    this.failures++
    if (this.general >= generalFailures || (!this.hasWorked && this.failures >= failuresFromTheStart)) {
      this.halt(
        `${this.hasWorked ? this.general : this.failures} submits in a row failed, the last with: ${diagnosis.message}`,
      )
    }
  }

  halt(reason: string): void {
    this.halted ??= reason
    this.onHalt()
  }

  release(): void {
    this.halted = undefined
    this.general = this.failures = 0
  }
}
