import { afterAll, beforeAll } from "@effect/vitest"
import * as Effect from "effect/Effect"
import { type Options, type Postgres, startPostgres } from "../../support/postgres.js"

export const postgresServer = (options?: Options) =>
  Effect.acquireRelease(
    Effect.promise(() => startPostgres(options)),
    (postgres) => Effect.promise(postgres.close),
  )

/** One server for all the tests of a file. */
export const useServer = () => {
  let postgres: Postgres
  beforeAll(async () => void (postgres = await startPostgres()))
  afterAll(() => postgres.close())
  return {
    fresh: Effect.promise(() => postgres.fresh()),
    query: <Row>(url: string, text: string) => Effect.promise(() => postgres.query<Row>(url, text)),
    start: Effect.promise(() => postgres.start()),
    stop: Effect.promise(() => postgres.stop()),
  }
}
