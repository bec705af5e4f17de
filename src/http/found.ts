/** What an operation knows of its result once its job has ended, and how it gets the rest. */
import * as Effect from "effect/Effect"
import type { StepFailed } from "../engine/Operation.js"
import * as Conventions from "./Conventions.js"
import { flawOf, looksUnfinished } from "./flaws.js"
import { read, rejected, unreadable } from "./reading.js"
import { isSignIn } from "./signIn.js"
import type { View } from "./View.js"

/** A `url` of `null` is the submit's own. `flaw` says why the last reply is no result. It is stored in ledgers. */
export type Found =
  | { readonly value?: unknown; readonly flaw?: string | undefined }
  | { readonly url: string | null; readonly accept?: string | undefined }

/** Gives a function that warns of the first final reply which looks unfinished. */
export const finding = (): ((key: string, view: View, at: Conventions.Whereabouts) => Effect.Effect<Found>) => {
  let hasWarned = false
  return (key, view, at) =>
    Effect.gen(function* () {
      if (at === "submitted") return { url: null }
      const flaw = at === "reply" ? flawOf(view) : undefined
      const sign = at === "reply" && !hasWarned ? looksUnfinished(view) : undefined
      if (sign) {
        hasWarned = true
        yield* Effect.logWarning(
          `${key} is called done, but looks unfinished: ${sign.says}. To wait for such a job, write its poll with Operation.make.`,
        )
      }
      return Conventions.addressOf(at) ?? (flaw ? { flaw } : { value: Conventions.resultOf(at, view) })
    })
}

/** The result in the reply to a final fetch, which was sent to `url`. */
export const fetched = (view: View, url: string): Effect.Effect<unknown, StepFailed> =>
  Effect.gen(function* () {
    const { reply } = view
    if (reply.url !== url && isSignIn(reply)) {
      const { origin } = new URL(reply.url)
      return yield* rejected(`the result is a sign-in page. If ${origin} should be given credentials, add it to trust`)
    }
    const reason = yield* read(view, Conventions.failureOfResource)
    if (reason !== undefined) return yield* rejected(reason)
    const flaw = flawOf(view)
    return flaw ? yield* unreadable(reply, flaw) : view.content
  })
