/** `Database` on a PostgreSQL server. The driver is loaded when the layer is built, not when this module is. */
import * as Reactivity from "@effect/experimental/Reactivity"
import type { SqlClient } from "@effect/sql/SqlClient"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import { Database, StoreError } from "../services/Database.js"
import { make, type StartOptions } from "./database/make.js"
import { explain, isReadable, labelOf } from "./database/postgresErrors.js"
import { postgresPool } from "./database/postgresPool.js"

export interface Options extends StartOptions {
  /** `postgres://user:password@host:5432/database` */
  readonly url: Redacted.Redacted
  /** Default: 6. */
  readonly maxConnections?: number | undefined
}

const unreadable = (detail = ""): StoreError =>
  new StoreError({
    reason: "Refused",
    message:
      `the PostgreSQL URL cannot be read${detail}. ` +
      "Write it as postgres://user:password@host:5432/database, and percent-encode any / ? # or % in the password.",
  })

const connect = (url: string, max: number): Effect.Effect<SqlClient, StoreError, Scope.Scope> =>
  Effect.gen(function* () {
    if (!isReadable(url)) return yield* unreadable()
    const [{ default: Pg }, PgClient] = yield* Effect.promise(() =>
      Promise.all([import("pg"), import("@effect/sql-pg/PgClient")]),
    )
    // The driver decodes the URL, and reads the certificates that it names, whenever it makes a connection.
    yield* Effect.try({ try: () => new Pg.Client(url), catch: (error) => unreadable(` (${(error as Error).message})`) })
    return yield* PgClient.fromPool({ acquire: postgresPool(url, { max }) }).pipe(
      Effect.provideServiceEffect(Reactivity.Reactivity, Reactivity.make),
      // An open port proves nothing: a server that is still starting accepts connections and refuses queries.
      Effect.tap((sql) => sql`SELECT 1`),
      Effect.mapError(explain(url)),
      // Later on, a name that does not resolve is an outage. At the start it is more likely a misspelling.
      Effect.mapError((error) =>
        error.message.includes("ENOTFOUND")
          ? new StoreError({ ...error, message: error.message, reason: "Refused" })
          : error,
      ),
    )
  })

export const layer = (options: Options): Layer.Layer<Database> => {
  const url = Redacted.value(options.url)
  return Layer.scoped(
    Database,
    make(
      { label: labelOf(url), shared: true, connect: connect(url, options.maxConnections ?? 6), explain: explain(url) },
      options,
    ),
  )
}
