/** One worker thread in its host process. It answers one request at a time. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberId from "effect/FiberId"
import { type ChildProcess, spawn } from "node:child_process"
import type { ScriptFailed } from "../../services/Sandbox.js"
import { program, type Reply, type Request } from "./program.js"

export type Failure = Pick<ScriptFailed, "reason" | "detail">

export class Thread {
  /** The URLs of the modules that it has imported. */
  readonly imported = new Set<string>()
  private readonly host: ChildProcess
  private readonly gone = Deferred.unsafeMake<void>(FiberId.none)
  /** The answer that is due, if any. The first says that the thread has started. */
  private answer: Deferred.Deferred<unknown, Failure> | undefined = Deferred.unsafeMake(FiberId.none)
  private readonly started = this.answer!
  private spoilt = false
  private death: Failure | undefined

  constructor(memoryMb: number) {
    const outOfMemory: Failure = { reason: "OutOfMemory", detail: `ran out of its ${memoryMb} MB of memory` }
    const onReply = (reply: Reply): void => {
      if (reply._tag === "OutOfMemory") return this.die(outOfMemory)
      if (reply._tag === "Exited") return this.die({ reason: "Exited", detail: `exited with code ${reply.code}` })
      this.spoilt ||= reply.spoilt ?? false
      this.settle(
        reply._tag === "Threw" ? Effect.fail({ reason: "Threw", detail: reply.detail }) : Effect.succeed(reply.value),
      )
    }
    const onGone = (failure: Failure): void => {
      this.die(failure)
      Deferred.unsafeDone(this.gone, Effect.void)
    }

    this.host = spawn(process.execPath, [`--max-old-space-size=${memoryMb}`, "--eval", program(memoryMb)], {
      // Whatever a script prints goes to our standard error. The host's own would only carry V8's crash report.
      stdio: ["ignore", 2, "ignore", "ipc"],
      serialization: "advanced",
      // In a group of its own, so that Ctrl-C reaches only us, and ending it ends the programs that a script started.
      // Windows has no groups, ends a process's children with it, and would leave a detached one no console to print to.
      detached: process.platform !== "win32",
      windowsHide: true,
    })
      .on("message", onReply)
      .on("error", (error) => onGone({ reason: "Exited", detail: `could not be started: ${error.message}` }))
      .on("exit", (code, signal) =>
        onGone(
          signal === "SIGABRT" || signal === "SIGTRAP" || code === 134
            ? outOfMemory
            : { reason: "Exited", detail: signal ? `was ended by ${signal}` : `exited with code ${code}` },
        ),
      )
  }

  /** Whether another request would find it alive, idle and free of what earlier ones left behind. */
  get reusable(): boolean {
    return this.answer === undefined && !this.spoilt && this.death === undefined
  }

  /** Succeeds once it takes requests. */
  get ready(): Effect.Effect<unknown, Failure> {
    return Deferred.await(this.started)
  }

  /** Interruption only stops the wait, and leaves the thread not `reusable`. */
  ask(request: Request): Effect.Effect<unknown, Failure> {
    return Effect.suspend(() => {
      if (this.death) return Effect.fail(this.death)
      try {
        // A send fails only if the host has died, which its exit reports.
        this.host.send(request, () => {})
      } catch (error) {
        return Effect.fail<Failure>({ reason: "Threw", detail: `was given what cannot be copied: ${String(error)}` })
      }
      this.answer = Deferred.unsafeMake(FiberId.none)
      this.host.ref()
      return Deferred.await(this.answer)
    })
  }

  /** Stops whatever it runs, a blocking system call included, and waits until it is gone. */
  get end(): Effect.Effect<void> {
    return Effect.suspend(() => {
      const { exitCode, pid, signalCode } = this.host
      this.die({ reason: "Exited", detail: "was stopped" })
      this.host.ref()
      try {
        if (pid !== undefined && exitCode === null && signalCode === null) process.kill(-pid, "SIGKILL")
      } catch {
        // Windows has no process groups.
        this.host.kill("SIGKILL")
      }
      return Deferred.await(this.gone)
    })
  }

  private die(failure: Failure): void {
    this.death ??= failure
    this.settle(Effect.fail(this.death))
  }

  private settle(outcome: Effect.Effect<unknown, Failure>): void {
    const { answer } = this
    if (answer === undefined) return
    this.answer = undefined
    this.host.unref()
    this.host.channel?.unref()
    Deferred.unsafeDone(answer, outcome)
  }
}
