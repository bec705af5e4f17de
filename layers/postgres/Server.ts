/** The server that a URL names. This module loads the driver, so it is itself loaded on use. */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as FiberSet from "effect/FiberSet"
import type * as Scope from "effect/Scope"
import { steady } from "../../base/steady.js"
import { StoreError } from "../../services/Database.js"
import { explain, timedOut, toStoreError, type Trouble } from "./errors.js"
import { type Host, hostsOf, type Route } from "./hosts.js"
import { Pool } from "./Pool.js"
import { open, type Session } from "./Session.js"
import { fallsSilent } from "./silence.js"
import { keywordsOf, labelOf } from "./url.js"

export interface PoolOptions {
  readonly max: number
  /** Statements that each connection begins with. */
  readonly settings?: string
  /** Whether connections are kept to listen on. */
  readonly listens?: boolean
}

export interface Server {
  /** Its name in messages. */
  readonly label: string
  readonly explain: (error: unknown) => StoreError
  /** Nothing connects until it is used. A connection that breaks or falls silent is replaced on the next use. */
  readonly pool: (options: PoolOptions) => Effect.Effect<Pool, never, Scope.Scope>
}

const unreadable = new StoreError({
  reason: "Refused",
  message:
    "the PostgreSQL URL cannot be read. " +
    "Write it as postgres://user:password@host:5432/database, and percent-encode any / ? # or % in the password.",
})

const joined = (troubles: ReadonlyArray<Trouble>, decisive: Trouble): Trouble => ({
  ...decisive,
  detail: [...new Set(troubles.map(({ detail }) => detail))].join(" Also: "),
})

const enter = ([route, other]: Host): Effect.Effect<readonly [Session, Route], Trouble> =>
  Effect.catchAll(
    Effect.map(open(route!), (session) => [session, route!] as const),
    (first) =>
      other === undefined || !first.dependsOnTls
        ? Effect.fail(first)
        : Effect.mapError(enter([other]), (second) => {
            const telling = [first, second].filter(({ detail }) => !detail.includes("does not support SSL"))
            return second.dependsOnTls ? joined(telling, second) : second
          }),
  )

export const make = (url: string): Server => {
  const label = labelOf(url)
  const keywords = keywordsOf(url)
  let wasWritable = false
  /** The host that answered last is tried first. */
  let favourite = 0
  let nextWarning = 0

  /** Connections fall silent together, and that is one event. */
  const warnOfSilence = Effect.clockWith((clock) => {
    if (steady(clock) < nextWarning) return Effect.void
    nextWarning = steady(clock) + 30_000
    return Effect.logWarning(`a connection to ${label} has fallen silent. Making a new one.`)
  })

  const connect: Effect.Effect<readonly [Session, Route], StoreError> = Effect.gen(function* () {
    if (keywords === undefined) return yield* unreadable
    const hosts = yield* Effect.try({
      try: () => hostsOf(keywords),
      catch: (error) => toStoreError(label, { reason: "Refused", detail: `${(error as Error).message}.` }),
    })
    const troubles: Array<Trouble> = []
    for (const index of hosts.map((_, turn) => (favourite + turn) % hosts.length)) {
      const entered = yield* Effect.either(enter(hosts[index]!))
      if (Either.isLeft(entered)) {
        troubles.push(entered.left)
        continue
      }
      const [session, { config, needsWriting }] = entered.right
      if (session.isWritable || !(needsWriting || wasWritable)) {
        wasWritable = session.isWritable
        favourite = index
        return entered.right
      }
      session.close()
      troubles.push({ reason: "Unavailable", detail: `${config.host}:${config.port} is read-only.` })
    }
    const lasting = troubles.find(({ reason }) => reason !== "Unavailable")
    return yield* toStoreError(label, joined(troubles, lasting ?? troubles[0]!))
  })

  const pool: Server["pool"] = ({ listens = false, max, settings }) =>
    Effect.gen(function* () {
      const fibers = yield* FiberSet.make()
      const run = yield* FiberSet.runtimePromise(fibers)()
      const fork = yield* FiberSet.runtime(fibers)()

      const watch = (session: Session, route: Route): Effect.Effect<void> =>
        fallsSilent(session, route, listens).pipe(
          Effect.zipRight(warnOfSilence),
          Effect.map(() => void session.socket.destroy(timedOut("its connection fell silent"))),
          Effect.raceFirst(
            Effect.async<void>((resume) => void session.socket.once("close", () => resume(Effect.void))),
          ),
          Effect.interruptible,
        )
      const dial = async (): Promise<Session> => {
        const [session, route] = Either.getOrThrowWith(
          await run(Effect.either(Effect.interruptible(connect))),
          (e) => e,
        )
        fork(watch(session, route))
        if (settings === undefined) return session
        return new Promise((resolve, reject) =>
          session.query(settings, (error?: Error) => (error ? (session.close(), reject(error)) : resolve(session))),
        )
      }
      return yield* Effect.acquireRelease(
        Effect.sync(() => new Pool(dial, max, { connectionString: url })),
        (pool) => Effect.sync(() => pool.end()),
      )
    })

  return { label, explain: (error) => explain(label, error, wasWritable), pool }
}
