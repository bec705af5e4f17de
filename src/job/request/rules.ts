/** Tests a job file's rules on a reply. */
import * as Effect from "effect/Effect"
import * as Eager from "../../../base/eager.js"
import { parseDuration } from "../../../base/spelling.js"
import type { Ruling } from "../../../services/Poller.js"
import { isOk } from "../../http/signIn.js"
import type { View } from "../../http/View.js"
import { isAboutTheRequest } from "../../request/Verdict.js"
import type { Rejection, Replies } from "../file/steps.js"
import * as Expression from "../language/Expression.js"
import type { Scope } from "../language/Scope.js"
import * as Template from "../language/Template.js"
import { type Unworkable, unworkable } from "../language/Unworkable.js"

/** These say that the request did nothing. The others speak of the job, which a gateway's reply cannot. */
const aboutTheRequest = ["halt", "expired", "busy"]

/** The name of the first rule that holds. */
export const firstMatch = Eager.fn(function* <Name extends string>(
  rules: ReadonlyArray<readonly [Name, Expression.Expression | undefined]>,
  scope: Scope,
): Effect.fn.Return<Name | undefined, Unworkable> {
  const saysNothingOfTheJob = isAboutTheRequest(scope.view!.reply.status)
  for (const [name, rule] of rules) {
    if (rule === undefined) continue
    if (saysNothingOfTheJob && !aboutTheRequest.includes(name) && !rule.names.includes("status")) continue
    if (Expression.isTrue(yield* Expression.evaluate(rule, scope))) return name
  }
  return undefined
})

/** Rules are written for the API's own replies. One that trips over a gateway's error page has simply not matched. */
export const leniently = <A>(
  { reply }: View,
  read: Effect.Effect<A, Unworkable>,
): Effect.Effect<A | undefined, Unworkable> => (reply.status < 300 ? read : orNothing(read))

const orNothing = <A>(read: Effect.Effect<A, Unworkable>): Effect.Effect<A | undefined> =>
  Effect.orElseSucceed(read, () => undefined)

export const durationOf = (
  name: string,
  template: Template.Template,
  scope: Scope,
): Effect.Effect<number, Unworkable> =>
  Effect.flatMap(Template.render(template, scope), (text) => {
    const millis = parseDuration(text)
    if (millis !== undefined) return Effect.succeed(millis)
    const is = scope.isSecret?.(template) ? "is" : `is "${text}", which is`
    return unworkable(`${name} ${is} not a duration such as 30s`)
  })

/** What `replies`, and then a step's `failed`, say of a reply. They meet replies of every shape, so none is an error. */
export const ruling = Eager.fn(function* (
  replies: Replies | undefined,
  own: Rejection | undefined,
  scope: Scope,
): Effect.fn.Return<Ruling> {
  const wait = replies?.wait && (yield* orNothing(durationOf("replies.wait", replies.wait, scope)))
  const rules = [
    ["halt", replies?.halt],
    ["expired", replies?.expired],
    ["busy", replies?.busy],
    ["rejected", own?.failed],
  ] as const
  for (const rule of rules) {
    const is = rule[1] && (yield* orNothing(firstMatch([rule], scope)))
    if (is) return { is, wait }
  }
  return { wait }
})

export const isNotJson = (view: View): boolean => {
  const { reply } = view
  return isOk(reply) && !view.isBlank && !/^\s*[[{]/.test(reply.text) && view.body === undefined
}

const readsOnlyBody = ({ names, variables }: Expression.Expression): boolean =>
  !names.includes("text") &&
  !names.includes("status") &&
  variables.every((name) => name !== "css" && name !== "header" && name !== "link")

/** Where everything that reads a reply reads it as JSON, other text is no answer. */
export const pageFor = (
  expressions: ReadonlyArray<Expression.Expression | undefined>,
): ((view: View) => boolean) | undefined => {
  const readers = expressions.filter((one): one is Expression.Expression => one?.readsReply === true)
  return readers.length > 0 && readers.every(readsOnlyBody) ? isNotJson : undefined
}
