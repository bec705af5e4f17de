import type { IllegalArgumentException } from "effect/Cause"
import * as Context from "effect/Context"
import * as Data from "effect/Data"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"

export class ScriptFailed extends Data.TaggedError("ScriptFailed")<{
  /** `Load`: the module cannot be imported, or its default export is no function. */
  readonly reason: "Load" | "Threw" | "Timeout" | "Exited" | "OutOfMemory"
  readonly script: string
  readonly detail: string
}> {
  override get message(): string {
    return `${this.script} ${this.detail}`
  }
}

/** Calls a script. Arguments and result are copied as by `structuredClone`. Interruption ends the script's thread. */
export type Script = (...args: ReadonlyArray<unknown>) => Effect.Effect<unknown, ScriptFailed>

/** Runs users' scripts with a time limit that really stops them. It limits time and memory, and is no security boundary. */
export class Sandbox extends Context.Tag("bide/Sandbox")<
  Sandbox,
  {
    /**
     * The default export of the ES module at `path`. It is imported once here, so that a broken script fails early.
     * The time limit (default: 10 seconds) applies to each call, from when a thread takes it up.
     */
    readonly load: (
      path: string,
      options?: { readonly timeout?: Duration.DurationInput | undefined },
    ) => Effect.Effect<Script, ScriptFailed | IllegalArgumentException>
  }
>() {}
