/** Gets a shared value from its request or its command. */
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import * as Path from "node:path"
import { command } from "../../auth/command.js"
import { StepFailed } from "../../engine/Operation.js"
import { View } from "../../http/View.js"
import * as Terms from "../../request/Terms.js"
import { type Command, isCommand, type Shared, spell } from "../file/shared.js"
import * as Expression from "../language/Expression.js"
import * as Template from "../language/Template.js"
import { attempt, unworkable } from "../language/Unworkable.js"
import type { Client, Failure } from "../request/Client.js"
import { durationOf, pageFor } from "../request/rules.js"
import { type Setting, Visit } from "../request/Visit.js"

export interface Fetched {
  readonly value: unknown
  readonly ttl?: number | undefined
}

/** The reply holds a secret under some name, so a message gives only its outline. */
const outline = ({ body }: View): string =>
  Predicate.isRecord(body) ? `with the fields ${Object.keys(body).slice(0, 20).join(", ")}` : "and no JSON object"

/** A program that fails says nothing about any item, so the batch halts. One that has worked before is tried again first. */
const run = (client: Client, source: Command, visit: Visit, hasWorked: boolean): Effect.Effect<View, Failure> =>
  Effect.gen(function* () {
    const { job, secrets } = client
    const retry = hasWorked ? (yield* FiberRef.get(Terms.current))?.retry : undefined
    const [program, ...args] = yield* Effect.forEach(source.words, (word) => Template.render(word, visit.scope()))
    yield* client.note(() => `running ${spell(source)}`)
    const once = command(program!, args, { timeout: source.timeout, env: job.env, cwd: Path.dirname(job.path) })
    const output = yield* retry ? Effect.retry(once, { schedule: retry.schedule, times: retry.attempts - 1 }) : once
    const view = new View({ url: "", status: 200, headers: {}, text: Redacted.value(output), retryAfter: undefined })
    secrets.add([view.reply.text, yield* attempt(() => view.body)])
    return view
  }).pipe(
    Effect.mapError((error) => {
      const said = error._tag === "CommandFailed" ? client.secrets.excerpt(error.stderr, 500) : ""
      const what = error._tag === "CommandFailed" ? `${error.program} ${error.detail}` : error.message
      return new StepFailed({
        fault: "refused",
        halt: true,
        message: client.secrets.hide(what) + (said && `: ${said}`),
      })
    }),
  )

/** Gives the function that fetches it, given its own last value. */
export const fetcher = (
  clientOf: () => Client,
  setting: Setting,
  { name, rotates, source, ttl, value }: Shared,
): ((last: unknown) => Effect.Effect<Fetched, Failure>) => {
  let hasWorked = false
  return (last) =>
    Effect.gen(function* () {
      const client = clientOf()
      const visit = yield* Visit.open(setting)
      const local = { [name]: last }
      const view = isCommand(source)
        ? yield* Effect.zipRight(client.share(visit, source), run(client, source, visit, hasWorked))
        : yield* client.send(source, visit, { isPage: pageFor([value]), local })
      hasWorked = true

      const scope = { ...visit.scope(view, local), isSecret: () => true }
      const what = isCommand(source) ? "It printed text" : `The reply was ${view.reply.status}`
      const explained = Effect.mapError(({ message }: { readonly message: string }) =>
        client.refuse("shared", `${message}. ${what}, ${outline(view)}`),
      )
      const found = yield* Effect.filterOrFail(
        value ? Expression.evaluate(value, scope) : attempt(() => view.content),
        Predicate.isNotNullable,
        () => unworkable(`\`${value?.source ?? "body"}\` has no value`),
      ).pipe(explained)
      const lifetime = ttl ? explained(durationOf("ttl", ttl, scope)) : Effect.succeed(undefined)
      // The last value has been used up, so this one must not be dropped.
      const orForEver = Effect.catchAll(({ message }: StepFailed) =>
        Effect.as(Effect.logWarning(`shared.${name} is used until it is refused: ${message}`), undefined),
      )
      return { value: found, ttl: yield* rotates ? orForEver(lifetime) : lifetime }
    }).pipe(
      // No item can go on without it, so it counts towards stopping the batch early. Its status is not the job's.
      Effect.mapError((error) =>
        error._tag === "StepFailed" && !error.message.startsWith("shared.")
          ? new StepFailed({
              step: "shared",
              fault: "refused",
              halt: error.halt,
              message: `shared.${name}: ${error.message}`,
            })
          : error,
      ),
    )
}
