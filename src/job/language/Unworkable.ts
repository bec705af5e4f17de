import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import { Unreadable } from "../../http/View.js"

/** The job file cannot be applied to this item or this reply. The message may hold secrets. */
export class Unworkable extends Data.TaggedError("Unworkable")<{ readonly message: string }> {}

export const unworkable = (message: string): Unworkable => new Unworkable({ message })

export const thrown = (error: unknown): Effect.Effect<never, Unworkable> => {
  if (error instanceof Unreadable) return unworkable(error.message)
  return error instanceof Unworkable ? error : Effect.die(error)
}

/** Building a request and reading a reply are synchronous and throw. This is where they become an Effect. */
export const attempt = <A>(run: () => A): Effect.Effect<A, Unworkable> => {
  try {
    return Effect.succeed(run())
  } catch (error) {
    return thrown(error)
  }
}
