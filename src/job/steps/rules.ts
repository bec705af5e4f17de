/** What `submit` and `poll` have in common in reading a reply. */
import * as Effect from "effect/Effect"
import * as Eager from "../../../base/Eager.js"
import { parseDuration } from "../../../base/spelling.js"
import type { View } from "../../http/View.js"
import * as Expression from "../language/Expression.js"
import type { Scope } from "../language/Scope.js"
import * as Template from "../language/Template.js"
import { type Unworkable, unworkable } from "../language/Unworkable.js"
import type { Client } from "../request/Client.js"

/** The name of the first rule that holds. */
export const firstMatch = <Name extends string>(
  rules: ReadonlyArray<readonly [Name, Expression.Expression | undefined]>,
  scope: Scope,
  from = 0,
): Effect.Effect<Name | undefined, Unworkable> => {
  const rule = rules[from]
  if (rule === undefined) return Effect.succeed(undefined)
  return Eager.flatMap(Expression.holds(rule[1], scope), (holds) =>
    holds ? Effect.succeed(rule[0]) : firstMatch(rules, scope, from + 1),
  )
}

export const isSuccess = ({ reply }: View): boolean => reply.status < 300

/** Rules are written for the API's own replies. One that trips over a gateway's error page has simply not matched. */
export const leniently = <A>(
  view: View,
  read: Effect.Effect<A, Unworkable>,
): Effect.Effect<A | undefined, Unworkable> => (isSuccess(view) ? read : Effect.orElseSucceed(read, () => undefined))

export const quote = ({ secrets }: Client, { reply }: View): string =>
  `${reply.status} ${secrets.excerpt(reply.text)}`.trim()

/** The server's own words, where the job file says how to find them and they are there. */
export const messageOf = (
  client: Client,
  error: Expression.Expression | undefined,
  scope: Scope,
  otherwise: string,
): Effect.Effect<string> =>
  Eager.map(
    Effect.orElseSucceed(error ? Expression.evaluate(error, scope) : Effect.void, () => undefined),
    (value) => {
      const said = client.secrets.excerpt(Expression.toList(value).map(Template.toText).join("; "), 1000)
      return said || `${otherwise}: ${quote(client, scope.view!)}`
    },
  )

export const durationOf = (
  name: string,
  template: Template.Template,
  scope: Scope,
): Effect.Effect<number, Unworkable> =>
  Eager.flatMap(Template.render(template, scope), (text) => {
    const millis = parseDuration(text)
    return millis === undefined
      ? unworkable(`${name} is "${text}", which is not a duration such as 30s`)
      : Effect.succeed(millis)
  })
