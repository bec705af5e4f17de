import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { shielded } from "../../../base/shielded.js"
import type { StoreError } from "../../../services/Database.js"
import * as Terminal from "../terminal/Terminal.js"

/** Runs `close` however `running` ends. A failure or a stop keeps its own cause, whatever becomes of `close`. */
export const endingWith = <A, R>(
  running: Effect.Effect<void, StoreError>,
  close: (stopped: boolean) => Effect.Effect<A, StoreError, R>,
  isShared: boolean,
): Effect.Effect<A, StoreError, R> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.gen(function* () {
      const exit = yield* Effect.exit(restore(running))
      if (Exit.isSuccess(exit)) return yield* close(false)
      const closing = Effect.catchAll(close(true), ({ message }) =>
        Exit.isInterrupted(exit) ? Terminal.say(message) : Effect.void,
      )
      // A store that is away may stay away, and must not hold up the exit.
      yield* shielded(isShared ? Effect.timeoutOption(closing, "20 seconds") : closing)
      return yield* Effect.failCause(exit.cause)
    }),
  )
