/** What an app's own functions say of replies. */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import type { Reply } from "../../services/Poller.js"
import { View } from "./View.js"

/** A reply with its JSON. `body` is `undefined` where it has none, such as a gateway's page. */
export interface Answer extends Reply {
  readonly body: unknown
}

const answerOf = (reply: Reply): Answer => {
  const view = new View(reply)
  return {
    ...reply,
    get body() {
      return Either.getOrUndefined(Either.try(() => view.body))
    },
  }
}

/** A reply may be a paid job's only trace, so a function that trips over it has simply not ruled. */
export const ruleOf = <A>(
  name: string,
  rule: ((reply: Answer) => A) | undefined,
): ((reply: Reply) => Effect.Effect<A | undefined>) | undefined =>
  rule &&
  ((reply) =>
    Effect.catchAllCause(
      Effect.sync(() => rule(answerOf(reply))),
      (cause) => Effect.as(Effect.logError(`${name} threw, so this reply is judged by its status`, cause), undefined),
    ))
