/** `Database` on a PostgreSQL server. The driver is loaded when the layer is built, not when this module is. */
import * as Reactivity from "@effect/experimental/Reactivity"
import type { SqlClient } from "@effect/sql/SqlClient"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import type { Pool } from "pg"
import { Database, StoreError } from "../services/Database.js"
import { make, type StartOptions } from "./database/make.js"
import { reach } from "./postgres/reach.js"
import type { Server } from "./postgres/Server.js"

export interface Options extends StartOptions {
  /** `postgres://user:password@host:5432/database`. It is read as psql reads it, with the `PG*` variables. */
  readonly url: Redacted.Redacted
  /** Default: 6. */
  readonly maxConnections?: number | undefined
}

const connect = (server: Server, max: number): Effect.Effect<SqlClient, StoreError, Scope.Scope> =>
  Effect.gen(function* () {
    const PgClient = yield* Effect.promise(() => import("@effect/sql-pg/PgClient"))
    const pool = yield* server.pool({ max })
    return yield* PgClient.fromPool({ acquire: Effect.succeed(pool as unknown as Pool) }).pipe(
      Effect.provideServiceEffect(Reactivity.Reactivity, Reactivity.make),
      // An open port proves nothing: a server that is still starting accepts connections and refuses queries.
      Effect.tap((sql) => sql`SELECT 1`),
      Effect.mapError(server.explain),
      // Later on, a name that does not resolve is an outage. At the start it is more likely a misspelling.
      Effect.mapError((error) =>
        error.message.split("Also:").every((host) => host.includes("ENOTFOUND"))
          ? new StoreError({ ...error, message: `${error.message} Check the host's name.`, reason: "Refused" })
          : error,
      ),
    )
  })

export const layer = (options: Options): Layer.Layer<Database> =>
  Layer.scoped(
    Database,
    Effect.flatMap(reach(Redacted.value(options.url)), (server) => {
      const { explain, label } = server
      return make({ label, shared: true, connect: connect(server, options.maxConnections ?? 6), explain }, options)
    }),
  )
