import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Pool, PoolConfig } from "pg"

/** A break surfaces in the statement that it hits. Left unheard, the event would end the process. */
const ignore = (): void => {}

/** A node-postgres pool. Nothing connects until it is used, and a broken connection is replaced on the next use. */
export const postgresPool = (url: string, config: PoolConfig): Effect.Effect<Pool, never, Scope.Scope> =>
  Effect.flatMap(
    Effect.promise(() => import("pg")),
    ({ default: Pg }) =>
      Effect.acquireRelease(
        Effect.sync(() =>
          new Pg.Pool({
            connectionString: url,
            application_name: "bide",
            keepAlive: true,
            keepAliveInitialDelayMillis: 10_000,
            connectionTimeoutMillis: 10_000,
            // A process that freezes inside a transaction must not hold its locks against the others.
            idle_in_transaction_session_timeout: 10_000,
            ...config,
          })
            .on("error", ignore)
            .on("connect", (client) => client.on("error", ignore)),
        ),
        (pool) => Effect.promise(() => Promise.race([pool.end(), new Promise((end) => setTimeout(end, 1000).unref())])),
      ),
  )
