/** `shared`: values that are fetched once for all items, and refreshed behind them. */
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { StoreError } from "../../../services/Database.js"
import { type Cache, SwrCache } from "../../../services/SwrCache.js"
import type { View } from "../../http/View.js"
import { digest } from "../../text/digest.js"
import { StepFailed } from "../../engine/Operation.js"
import * as Settings from "../../engine/Settings.js"
import * as Terms from "../../request/Terms.js"
import * as Json from "../../text/Json.js"
import type { Shared } from "../file/shared.js"
import type { Job } from "../Job.js"
import * as Expression from "../language/Expression.js"
import { attempt, unworkable } from "../language/Unworkable.js"
import type { Client, Failure, SharedValues } from "../request/Client.js"
import { type Setting, Visit } from "../request/Visit.js"
import { durationOf, pageFor } from "../request/rules.js"

interface Fetched {
  readonly value: unknown
  readonly ttl?: number | undefined
}

const Kept = Schema.transform(Schema.String, Schema.Any as Schema.Schema<Fetched>, {
  decode: (text) => Json.parse(text) as Fetched,
  encode: Json.stringify,
})

/** The reply holds a secret under some name, so a message gives only its outline. */
const outline = ({ body, reply }: View): string =>
  `${reply.status}, ${Predicate.isRecord(body) ? `with the fields ${Object.keys(body).slice(0, 20).join(", ")}` : "and no JSON object"}`

const fetch = (
  client: Client,
  setting: Setting,
  { name, request, ttl, value }: Shared,
): Effect.Effect<Fetched, Failure> =>
  Effect.gen(function* () {
    const visit = yield* Visit.open(setting)
    const view = yield* client.send(request, visit, { isPage: pageFor([value]) })
    const scope = visit.scope(view)
    const read = Effect.all({
      value: Effect.filterOrFail(
        value ? Expression.evaluate(value, scope) : attempt(() => view.content),
        Predicate.isNotNullable,
        () => unworkable(`\`${value?.source ?? "body"}\` has no value`),
      ),
      ttl: ttl ? durationOf("ttl", ttl, scope) : Effect.succeed(undefined),
    })
    return yield* Effect.mapError(read, ({ message }) =>
      client.refuse("shared", `${message}. The reply was ${outline(view)}`),
    )
  }).pipe(
    // No item can go on without it, so it counts towards stopping the batch early. Its status is not the job's.
    Effect.mapError((error) =>
      error._tag === "StepFailed" && !error.message.startsWith("shared.")
        ? new StepFailed({ step: "shared", fault: "refused", message: `shared.${name}: ${error.message}` })
        : error,
    ),
  )

/** A kept value is of no use once its request or its credentials have changed. */
const keyOf = ({ digests, env, shared }: Job): string => {
  const variables = shared
    .flatMap(({ request }) => request.holes.flatMap((hole) => hole.references))
    .filter(({ name }) => name === "env")
  return digest([digests.baseUrl ?? null, digests.shared, variables.map(({ field }) => env[field ?? ""] ?? null)])
}

const nothing = {}
const none: SharedValues = { ensure: () => Effect.void, current: () => nothing, during: (effect) => effect }

/** How often a value is looked at for its `ttl` while requests wait, and how long after a refresh that failed. */
const lookEvery = 100
const afterFailure = 5000

export const sharedValues = (
  job: Job,
  batch: string,
  setting: Setting,
  client: () => Client,
): Effect.Effect<SharedValues, StoreError, SwrCache | Scope.Scope> =>
  Effect.gen(function* () {
    if (job.shared.length === 0) return none
    const clock = yield* Effect.clock
    const { deadline } = yield* Effect.orDie(Settings.check(job.options))
    const key = keyOf(job)
    const caches = new Map<string, Cache<Fetched, Failure | Terms.Postponed>>()
    let sending = 0

    // A lookup runs in the cache's fiber, on the terms of the step that last asked. Each step that waits for it is postponed with it.
    let asker: Terms.Terms | undefined
    const onBehalf = <A>(lookup: Effect.Effect<A, Failure>): Effect.Effect<A, Failure | Terms.Postponed> => {
      if (asker === undefined) return lookup
      const { health, isStopping, meter, retry, work } = asker
      const until = clock.unsafeCurrentTimeMillis() + deadline
      const own = work && new Terms.Work(work.key, work.mayPostpone)
      return Effect.catchAllDefect(
        Terms.within({ health, isStopping, meter, retry, step: "shared", until, work: own }, lookup),
        (defect) => (defect instanceof Terms.Postponed ? Effect.fail(defect) : Effect.die(defect)),
      )
    }

    // The cache tells a rejected value from its successor by identity, so each set is remembered as it was given.
    let current: Visit["shared"] = nothing
    const sources = new WeakMap<Visit["shared"], Readonly<Record<string, Fetched>>>()
    const adopt = (name: string, fetched: Fetched): void => {
      const all = { ...sources.get(current), [name]: fetched }
      sources.set((current = { ...current, [name]: fetched.value }), all)
    }

    for (const shared of job.shared) {
      const { name } = shared
      const made = (yield* SwrCache).make({
        name: `${batch}/shared.${name}`,
        timeout: Infinity,
        lookup: () => Effect.tap(onBehalf(fetch(client(), setting, shared)), (fetched) => adopt(name, fetched)),
        ttl: ({ ttl }) => ttl ?? Infinity,
        stale: shared.stale,
        schema: shared.keep ? Kept : undefined,
      })
      const cache = yield* Effect.orDie(made)
      caches.set(name, cache)
      // A request that waits for a limit asks for nothing, yet must find a fresh value when its turn comes.
      const look = Effect.suspend(() =>
        sending > 0 && Object.hasOwn(current, name)
          ? Effect.catchAll(cache.get(key), () => Effect.sleep(afterFailure))
          : Effect.void,
      )
      if (shared.ttl) yield* Effect.forkScoped(Effect.forever(Effect.delay(look, lookEvery)))
    }

    return {
      current: () => current,
      during: (effect) =>
        Effect.acquireUseRelease(
          Effect.sync(() => sending++),
          () => effect,
          () => Effect.sync(() => sending--),
        ),
      ensure: (request, rejected) => {
        const names = job.shared.find((shared) => shared.request === request)?.needs ?? [...caches.keys()]
        const ensure = (name: string): Effect.Effect<void, Failure | Terms.Postponed> => {
          const before =
            request.holes.some((hole) => hole.names.includes(name)) && rejected && sources.get(rejected)?.[name]
          const cache = caches.get(name)!
          // A value that an earlier run kept has passed through no lookup.
          return Effect.map(before ? cache.replace(key, before) : cache.get(key), (fetched) => {
            if (!Object.hasOwn(current, name)) adopt(name, fetched)
          })
        }
        return FiberRef.getWith(Terms.current, (terms) => {
          if (terms?.step !== "shared") asker = terms
          return Effect.catchAll(
            Effect.forEach(names, ensure, { concurrency: names.length || 1, discard: true }),
            (error) => (error instanceof Terms.Postponed ? Effect.die(error) : Effect.fail(error)),
          )
        })
      },
    }
  })
