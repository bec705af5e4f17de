/**
 * BullMQ's way to the database.
 *
 * BullMQ takes only a refused connection for an outage. After any other error it asks again without a pause, or leaves
 * the job to stall. So it gets a pool that waits out an outage itself.
 */
import type * as Bull from "bullmq"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import type * as Scope from "effect/Scope"
import { setTimeout } from "node:timers/promises"
import { Database, StoreError } from "../../services/Database.js"
import { patiently, warner } from "../database/make.js"
import { reach } from "../postgres/reach.js"
import { requireSessions } from "./sessions.js"

interface Client {
  readonly on: (event: "error", listener: () => void) => unknown
  readonly waitUntilReady: () => Promise<unknown>
  readonly close: () => Promise<unknown>
}

export interface Connection {
  readonly bull: typeof Bull
  readonly pool: Bull.PgPool
  readonly attempt: <A>(run: () => Promise<A>) => Effect.Effect<A, StoreError>
  /** A queue or worker that is ready. It remembers a failed start for good, so each attempt makes a new one. */
  readonly start: <A extends Client>(make: () => A) => Effect.Effect<A, StoreError, Scope.Scope>
}

/** How long closing waits for tasks to be handed back. Those that are not will be taken over. */
const patience = 2000

const close = (client: Client): Effect.Effect<unknown> =>
  Effect.promise(() => Promise.race([client.close().catch(() => {}), setTimeout(patience, undefined, { ref: false })]))

// BullMQ's statements notify, and PostgreSQL commits those one at a time, so waiting for the disk would cap all workers
// together. A crash may lose the queue's last moments: the ledger restores them, and its versions keep that safe.
const settings = "SET search_path = bullmq; SET synchronous_commit = off"

/** BullMQ's functions answer with this code, for example when a lease has been lost. */
const isAnswer = (cause: unknown): boolean => (cause as { code?: unknown } | undefined)?.code === "BM001"

export const connect = (url: string): Effect.Effect<Connection, StoreError, Database | Scope.Scope> =>
  Effect.gen(function* () {
    const bull = yield* Effect.promise(() => import("bullmq"))
    const server = yield* reach(url)
    const { client } = yield* Database
    const warn = warner()
    // The database tells of an outage. That only these pools find no connection is for them to tell.
    const tell = (error: StoreError): Effect.Effect<void> =>
      Effect.ignore(Effect.flatMap(client, (sql) => Effect.zipRight(sql`SELECT 1`, warn(error))))

    yield* patiently(requireSessions(server), tell)
    const statements = yield* server.pool({ settings, max: 4 })
    // Each queue that is served keeps one of these, to listen on.
    const sessions = yield* server.pool({ settings, max: Infinity, listens: true })
    const run = yield* FiberSet.makeRuntimePromise()

    const sort = (cause: unknown): StoreError => {
      const message = `${server.label} cannot be used. ${(cause as Error).message}`
      if (cause instanceof bull.SchemaVersionMismatchError) return new StoreError({ reason: "TooNew", message })
      if (cause instanceof bull.UnsupportedPostgresVersionError) return new StoreError({ reason: "Refused", message })
      return server.explain(cause)
    }
    const attempt: Connection["attempt"] = (promise) => Effect.tryPromise({ try: promise, catch: sort })

    const patient = <A>(promise: () => Promise<A>): Promise<A> =>
      patiently(attempt(promise), tell).pipe(
        Effect.tapError(({ cause, message }) =>
          isAnswer(cause) ? Effect.void : Effect.zipRight(Effect.logWarning(message), Effect.sleep("1 second")),
        ),
        Effect.mapError(({ cause }) => cause),
        run,
      )

    const migrate = async (): Promise<void> => {
      const session = await sessions.borrow()
      try {
        // Migrating takes locks and rights even when there is nothing to do, so look first.
        const version = await bull.assertSchemaCompatibility(session).catch((error: unknown) => {
          if (error instanceof bull.SchemaMigrationRequiredError) return 0
          throw error
        })
        if (version < bull.LATEST_SCHEMA_VERSION) await bull.runMigrations(session)
      } finally {
        session.release()
      }
    }
    yield* patiently(attempt(migrate), tell)

    const pool = {
      query: (text: string, values?: Array<unknown>) => patient(() => statements.query(text, values)!),
      connect: () => patient(() => sessions.borrow()),
      end: () => Promise.resolve(),
      on: () => pool,
      removeAllListeners: () => pool,
    } as Bull.PgPool
    const start: Connection["start"] = (make) =>
      Effect.acquireRelease(Effect.sync(make), close).pipe(
        // The pool has dealt with each of these errors, or it is a lost lease, which the ledger's versions make harmless.
        Effect.tap((client) => void client.on("error", () => {})),
        Effect.tap((client) => attempt(() => client.waitUntilReady())),
        patiently,
      )
    return { bull, pool, attempt, start }
  })
