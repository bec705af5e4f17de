/** One worker thread, which answers one request at a time. */
import * as Effect from "effect/Effect"
import { Worker } from "node:worker_threads"
import type { ScriptFailed } from "../../services/Sandbox.js"
import { program, type Reply, type Request } from "./program.js"

export type Failure = Pick<ScriptFailed, "reason" | "detail">

export class Thread {
  /** The URLs of the modules that it has imported. */
  readonly imported = new Set<string>()
  private readonly worker: Worker
  private resume: ((outcome: Effect.Effect<unknown, Failure>) => void) | undefined
  private started = false
  private busy = true
  private spoilt = false
  private death: Failure | undefined

  constructor(memoryMb: number) {
    const die = (failure: Failure): void => {
      this.death ??= failure
      this.settle(Effect.fail(this.death))
    }
    this.worker = new Worker(program, { eval: true, resourceLimits: { maxOldGenerationSizeMb: memoryMb } })
      .on("message", (reply: Reply) => {
        this.started = true
        this.spoilt ||= reply.littered
        this.settle(
          reply._tag === "Returned"
            ? Effect.succeed(reply.value)
            : Effect.fail({ reason: "Threw", detail: reply.detail }),
        )
      })
      .on("messageerror", (error) => die({ reason: "Threw", detail: `returned what cannot be copied: ${error}` }))
      .on("error", (error: NodeJS.ErrnoException) =>
        die(
          error?.code === "ERR_WORKER_OUT_OF_MEMORY"
            ? { reason: "OutOfMemory", detail: `ran out of its ${memoryMb} MB of memory` }
            : { reason: "Threw", detail: `threw ${String(error)}` },
        ),
      )
      .on("exit", (code) => die({ reason: "Exited", detail: `exited with code ${code}` }))
  }

  /** Whether another request would find it alive, idle and free of what earlier ones left behind. */
  get reusable(): boolean {
    return !this.busy && !this.spoilt && this.death === undefined
  }

  /** Succeeds once it takes requests. */
  get ready(): Effect.Effect<unknown, Failure> {
    return Effect.async((resume) => {
      if (this.death) resume(Effect.fail(this.death))
      else if (this.started) resume(Effect.void)
      else this.resume = resume
    })
  }

  /** Interruption only stops the wait, and leaves the thread not `reusable`. */
  ask(request: Request): Effect.Effect<unknown, Failure> {
    return Effect.async((resume) => {
      if (this.death) return resume(Effect.fail(this.death))
      try {
        this.worker.postMessage(request)
      } catch (error) {
        return resume(Effect.fail({ reason: "Threw", detail: `was given what cannot be copied: ${String(error)}` }))
      }
      this.busy = true
      this.resume = resume
      this.worker.ref()
    })
  }

  /** Stops whatever it runs. A thread inside a blocking system call cannot be stopped, so the wait is bounded. */
  get end(): Effect.Effect<void> {
    return Effect.async((resume) => {
      const timer = setTimeout(() => resume(Effect.void), 2000)
      void this.worker.terminate().finally(() => {
        clearTimeout(timer)
        resume(Effect.void)
      })
    })
  }

  private settle(outcome: Effect.Effect<unknown, Failure>): void {
    const { resume } = this
    this.resume = undefined
    this.busy = false
    this.worker.unref()
    resume?.(outcome)
  }
}
