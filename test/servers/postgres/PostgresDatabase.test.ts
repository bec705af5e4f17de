import { expect, it } from "@effect/vitest"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Redacted from "effect/Redacted"
import * as Schedule from "effect/Schedule"
import { inspect } from "node:util"
import * as PostgresDatabase from "../../../layers/PostgresDatabase.js"
import { Database } from "../../../services/Database.js"
import { password } from "../../support/postgres.js"
import { another, eventually, loggingTo } from "../../layers/support.js"
import { useServer } from "./support.js"

const server = useServer()

const open = (url: string, schedule?: Schedule.Schedule<unknown>) =>
  Effect.map(another(PostgresDatabase.layer({ url: Redacted.make(url), schedule })), Context.get(Database))

const one = ({ use }: Database["Type"]) => use((sql) => sql`SELECT 1`.values)

it.scopedLive("waits for a server that starts later, and says so once", () => {
  const log: Array<string> = []
  return Effect.gen(function* () {
    const url = yield* server.fresh
    yield* server.stop
    const asking = yield* Effect.fork(one(yield* open(url)))
    yield* eventually(Effect.sync(() => log.length > 0))
    yield* server.start
    expect(yield* Fiber.join(asking)).toEqual([[1]])
    expect(log).toEqual([expect.stringMatching(/^postgres:\/\/postgres@127.*ECONNREFUSED.* Waiting for it\.$/)])
  }).pipe(loggingTo(log))
})

it.scopedLive("fails every waiter when its schedule ends", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    yield* Effect.acquireRelease(server.stop, () => server.start)
    const database = yield* open(url, Schedule.recurs(2))
    const errors = yield* Effect.all([Effect.flip(one(database)), Effect.flip(database.client)], { concurrency: 2 })
    expect(errors.map(({ reason }) => reason)).toEqual(["Unavailable", "Unavailable"])
  }).pipe(loggingTo([])),
)

it.scopedLive("runs a transaction again that a restart has cut off", () =>
  Effect.gen(function* () {
    const database = yield* open(yield* server.fresh)
    yield* database.use((sql) => sql`CREATE TABLE tries (n INTEGER)`)
    let tries = 0
    const outage = Effect.suspend(() => (tries === 1 ? Effect.zipRight(server.stop, server.start) : Effect.void))
    yield* database.use((sql) =>
      sql.withTransaction(Effect.zipRight(sql`INSERT INTO tries VALUES (${++tries})`, outage)),
    )
    expect(tries).toBeGreaterThan(1)
    expect(yield* database.use((sql) => sql`SELECT n FROM tries`.values)).toEqual([[tries]])
  }).pipe(loggingTo([])),
)

it.scopedLive("lets no interrupted statement fail another", () =>
  Effect.gen(function* () {
    const database = yield* open(yield* server.fresh)
    const nap = database.use((sql) => sql`SELECT 1 FROM pg_sleep(0.01)`.values)
    const pair = Effect.zipRight(Effect.timeoutOption(nap, 3), nap)
    expect((yield* Effect.replicateEffect(pair, 40, { concurrency: 8 })).flat(2)).toEqual(Array(40).fill(1))
  }).pipe(loggingTo([])),
)

const wrong: Record<string, readonly [(url: string) => string, string]> = {
  "a wrong password": [(url) => url.replace(password, `not-${password}`), "password authentication failed"],
  "no password": [(url) => url.replace(`:${password}`, ""), "password"],
  "an unknown database": [(url) => `${url}_`, "does not exist"],
  "another scheme": [(url) => url.replace("postgres:", "mysql:"), "cannot be read"],
  "a port out of range": [(url) => url.replace(/:\d+\//, ":99999/"), "cannot be read"],
  "a slash in the password": [(url) => url.replace(password, `12/${password}`), "percent-encode"],
  "a question mark in the password": [(url) => url.replace(password, `12?${password}`), "authentication failed"],
  "a broken escape in the password": [(url) => url.replace(password, `%E0${password}`), "percent-encode"],
  "a missing certificate": [(url) => `${url}?sslrootcert=missing.pem`, "missing.pem"],
  "an unknown sslmode": [(url) => `${url}?sslmode=required`, 'sslmode cannot be "required"'],
  "an unknown service": [(url) => `${url}?service=nowhere`, 'the service "nowhere"'],
  "an unknown setting": [(url) => `${url}?options=-c%20no_such=1`, 'parameter "no_such"'],
  "channel binding without TLS": [(url) => `${url}?channel_binding=require`, "needs TLS"],
  "TLS that the server lacks": [(url) => `${url}?sslmode=verify-full`, "SSL"],
}

it.scopedLive.each(Object.keys(wrong))("refuses %s without a second attempt, and hides the password", (what) =>
  Effect.gen(function* () {
    const [spoil, expected] = wrong[what]!
    const database = yield* open(spoil(yield* server.fresh), Schedule.spaced("1 day"))
    const error = yield* Effect.flip(database.client)
    expect([error.reason, error.message]).toEqual(["Refused", expect.stringContaining(expected)])
    expect(inspect(error, { depth: 10 }) + JSON.stringify(error)).not.toContain(password)
  }),
)
