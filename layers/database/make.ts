/** What both dialects share: start-up behind one `Readiness`, retries during an outage, and migrations. */
import type { SqlClient } from "@effect/sql/SqlClient"
import { SqlError } from "@effect/sql/SqlError"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import { steady } from "../../base/steady.js"
import * as Readiness from "../../patterns/Readiness.js"
import { type Database, type Migration, StoreError } from "../../services/Database.js"
import { onOwnConnection, outsideTransactions, tracking } from "./transactions.js"

export interface StartOptions {
  /** Your own tables. Those that the database has not had yet are applied before it counts as ready. */
  readonly migrations?: ReadonlyArray<Migration> | undefined
  /** The pauses between attempts to start. When it ends, every waiter fails. Default: a backoff, for one minute. */
  readonly schedule?: Schedule.Schedule<unknown, StoreError> | undefined
}

export interface Driver {
  /** The database's name in messages. */
  readonly label: string
  readonly shared: boolean
  readonly connect: Effect.Effect<SqlClient, StoreError, Scope.Scope>
  readonly explain: (error: SqlError) => StoreError
}

const reconnect: Schedule.Schedule<unknown> = Schedule.exponential("50 millis").pipe(
  Schedule.union(Schedule.spaced("1 second")),
  Schedule.jittered,
)

const closedError = (label: string): StoreError =>
  new StoreError({ reason: "Failed", message: `${label} has been closed. Use it while its layer is provided.` })

const isPassing = (error: StoreError): boolean => error.reason === "Unavailable"

/** Repeats `effect` for as long as the store is unavailable. Only one that has failed pays for a retry driver. */
export const patiently = <A, R>(
  effect: Effect.Effect<A, StoreError, R>,
  onRepeatedFailure: (error: StoreError) => Effect.Effect<void> = () => Effect.void,
): Effect.Effect<A, StoreError, R> =>
  Effect.catchIf(effect, isPassing, () =>
    Effect.retry(Effect.tapError(effect, onRepeatedFailure), { schedule: reconnect, while: isPassing }),
  )

/** Tells of an outage twice a minute, however many statements wait for its end. */
export const warner = (): ((error: StoreError) => Effect.Effect<void>) => {
  let next = 0
  return (error) =>
    Effect.clockWith((clock) => {
      const now = steady(clock)
      if (!isPassing(error) || now < next) return Effect.void
      next = now + 30_000
      return Effect.logWarning(`${error.message} Waiting for it.`)
    })
}

/** The number of migrations that a set of tables has had. It only reads, so that looking at a store changes nothing. */
const versionOf = (sql: SqlClient, name: string): Effect.Effect<number, SqlError> =>
  Effect.gen(function* () {
    const tables = yield* sql.onDialectOrElse({
      pg: () => sql`SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = 'bide_formats'`,
      orElse: () => sql`SELECT 1 FROM sqlite_master WHERE name = 'bide_formats'`,
    })
    if (tables.length === 0) return 0
    const [row] = yield* sql<{ version: number }>`SELECT version FROM bide_formats WHERE name = ${name}`
    return row?.version ?? 0
  })

const upgrade = (sql: SqlClient, name: string, migrations: ReadonlyArray<Migration>): Effect.Effect<number, SqlError> =>
  Effect.gen(function* () {
    // SQLite's transactions exclude each other already.
    yield* sql.onDialectOrElse({
      pg: () => sql`SELECT pg_advisory_xact_lock(hashtext('bide_formats'))`,
      orElse: () => Effect.void,
    })
    const version = yield* versionOf(sql, name)
    if (version >= migrations.length) return version
    yield* sql`CREATE TABLE IF NOT EXISTS bide_formats (name TEXT PRIMARY KEY, version INTEGER NOT NULL)`
    for (const migration of migrations.slice(version)) yield* migration(sql)
    yield* sql`INSERT INTO bide_formats VALUES (${name}, ${migrations.length})
               ON CONFLICT (name) DO UPDATE SET version = excluded.version`
    return migrations.length
  }).pipe(sql.withTransaction)

export const make = (
  driver: Driver,
  options: StartOptions,
): Effect.Effect<Context.Tag.Service<Database>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const explained = <A, R>(effect: Effect.Effect<A, SqlError, R>): Effect.Effect<A, StoreError, R> =>
      effect.pipe(
        // @effect/sql reports a failed COMMIT as a defect.
        Effect.catchSomeDefect((defect) =>
          defect instanceof SqlError ? Option.some(Effect.fail(defect)) : Option.none(),
        ),
        Effect.mapError(driver.explain),
      )

    const migrate = (
      sql: SqlClient,
      name: string,
      migrations: ReadonlyArray<Migration>,
    ): Effect.Effect<void, StoreError> =>
      Effect.gen(function* () {
        const found = yield* explained(versionOf(sql, name))
        const version = found < migrations.length ? yield* explained(upgrade(sql, name, migrations)) : found
        if (version <= migrations.length) return
        return yield* new StoreError({
          reason: "TooNew",
          message:
            `${driver.label} has ${name} format ${version}, and this release reads formats up to ${migrations.length}. ` +
            "A newer release wrote it, so upgrade to open it. Nothing was changed.",
        })
      })

    const warn = warner()
    const start = driver.connect.pipe(
      Effect.map(tracking),
      Effect.tap((sql) => (options.migrations ? migrate(sql, "app", options.migrations) : Effect.void)),
      Effect.tapError(warn),
      outsideTransactions,
    )
    const readiness = yield* Readiness.make(start, {
      schedule: options.schedule ?? Schedule.upTo(reconnect, "1 minute"),
      while: isPassing,
    })

    let closed = false
    yield* Effect.addFinalizer(() => Effect.sync(() => (closed = true)))
    const whileOpen = <A, R>(run: () => Effect.Effect<A, StoreError, R>): Effect.Effect<A, StoreError, R> =>
      Effect.suspend(() => (closed ? closedError(driver.label) : run()))
    const client = whileOpen(() => readiness.await)

    const persistently = <A, R>(
      run: (sql: SqlClient) => Effect.Effect<A, StoreError, R>,
    ): Effect.Effect<A, StoreError, R> =>
      Effect.flatMap(client, (sql) => {
        const once = whileOpen(() => run(sql))
        // A transaction is lost with its connection, so only whoever began it can try again.
        return onOwnConnection(sql, (joined) => (joined ? once : patiently(once, warn)))
      })

    return {
      shared: driver.shared,
      client,
      use: (run) => persistently((sql) => explained(run(sql))),
      migrate: (name, migrations) => persistently((sql) => migrate(sql, name, migrations)),
    }
  })
