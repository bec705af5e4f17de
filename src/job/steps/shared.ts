/** `shared`: values that are fetched once for all items, and refreshed behind them. */
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { StoreError } from "../../../services/Database.js"
import { SwrCache } from "../../../services/SwrCache.js"
import * as Settings from "../../engine/Settings.js"
import * as Terms from "../../request/Terms.js"
import * as Json from "../../text/Json.js"
import type { Shared } from "../file/shared.js"
import type { Job } from "../Job.js"
import type { Client, Failure, SharedValues } from "../request/Client.js"
import type { Setting, Visit } from "../request/Visit.js"
import { type Fetched, fetcher } from "./fetchShared.js"
import { shelfOf } from "./shelf.js"

const Kept = Schema.transform(Schema.String, Schema.Any as Schema.Schema<Fetched>, {
  decode: (text) => Json.parse(text) as Fetched,
  encode: Json.stringify,
})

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
    const getters = new Map<string, (rejected?: Fetched) => Effect.Effect<void, Failure | Terms.Postponed>>()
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
      if (sources.get(current)?.[name] === fetched) return
      const all = { ...sources.get(current), [name]: fetched }
      sources.set((current = { ...current, [name]: fetched.value }), all)
    }

    const ensure = (source: Shared["source"], rejected?: Visit["shared"]) => {
      const names = job.shared.find((shared) => shared.source === source)?.needs ?? [...getters.keys()]
      const get = (name: string): Effect.Effect<void, Failure | Terms.Postponed> => {
        const isCarried = rejected !== undefined && source.holes.some((hole) => hole.names.includes(name))
        return getters.get(name)!(isCarried ? sources.get(rejected)?.[name] : undefined)
      }
      return Effect.forEach(names, get, { concurrency: names.length || 1, discard: true })
    }

    for (const shared of job.shared) {
      const { keep, name, rotates } = shared
      if (rotates && keep === undefined)
        yield* Effect.logWarning(
          `shared.${name} uses its own last value, which is lost when this run ends. Add keep: true to save it, or keep: false.`,
        )
      const fetch = fetcher(client, setting, shared)
      const shelf = shelfOf(job, batch, shared)
      const made = (yield* SwrCache).make({
        name: shelf.name,
        timeout: Infinity,
        lookup: () => onBehalf(fetch(undefined)),
        rotate: rotates ? ({ value }: Fetched) => onBehalf(fetch(value)) : undefined,
        onStoreError: (error) => error,
        ttl: ({ ttl }) => ttl ?? Infinity,
        stale: shared.stale,
        schema: keep ? Kept : undefined,
      })
      const cache = yield* Effect.orDie(made)
      const get = (rejected?: Fetched): Effect.Effect<void, Failure | Terms.Postponed> =>
        Effect.gen(function* () {
          if (shelf.needsOthers) yield* ensure(shared.source)
          const key = shelf.key(current)
          adopt(name, yield* rejected ? cache.replace(key, rejected) : cache.get(key))
        })
      getters.set(name, get)
      // A request that waits for a limit asks for nothing, yet must find a fresh value when its turn comes.
      const look = Effect.suspend(() =>
        sending > 0 && Object.hasOwn(current, name)
          ? Effect.catchAll(get(), () => Effect.sleep(afterFailure))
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
      ensure: (source, rejected) =>
        FiberRef.getWith(Terms.current, (terms) => {
          if (terms?.step !== "shared") asker = terms
          return Effect.catchAll(ensure(source, rejected), (error) =>
            error instanceof Terms.Postponed ? Effect.die(error) : Effect.fail(error),
          )
        }),
    }
  })
