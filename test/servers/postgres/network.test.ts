/** The way to PostgreSQL fails while the server is sound, or the server is away when a stop is asked for. */
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { afterAll, beforeAll, it, type TestContext } from "vitest"
import * as PostgresDatabase from "../../../layers/PostgresDatabase.js"
import { Database } from "../../../services/Database.js"
import { loggingTo } from "../../layers/support.js"
import { type Postgres, startPostgres } from "../../support/postgres.js"
import { relayTo } from "../../support/relay.js"
import { ids, stage, until } from "./stage.js"

let postgres: Postgres
beforeAll(async () => void (postgres = await startPostgres()))
afterAll(() => postgres.close())

const relayed = async (context: TestContext) => {
  const url = new URL(await postgres.fresh())
  const relay = await relayTo({ host: url.hostname, port: Number(url.port) })
  await relay.start()
  context.onTestFinished(relay.stop)
  url.port = String(relay.port)
  const staged = await stage(context, postgres, url.href)
  await staged.job("job.json")
  await staged.items("items.csv", ids(5))
  return { ...staged, relay }
}

it.concurrent("replaces connections that fall silent, the one that listens too, and says so", async (context) => {
  const { api, as, reached, relay, serving } = await relayed(context)
  api.finishes = () => false
  const run = as("run", "run", "job.json", "items.csv")
  await serving(1)
  await reached("waiting", 5)
  relay.silence()
  // The server goes on counting the listener that has been cut off.
  await serving(2)
  api.finishes = () => true

  const { code, stderr } = await run.ended
  context.expect([code, api.items()], stderr).toEqual([0, ids(5)])
  context.expect(stderr).toMatch(/warning: a connection to postgres:.* has fallen silent/)
})

it.concurrent("lets a statement be slow", async ({ expect }) => {
  const log: Array<string> = []
  const rows = await Effect.flatMap(Database, ({ client }) => client).pipe(
    Effect.flatMap((sql) => sql`SELECT 1 FROM pg_sleep(12)`.values),
    Effect.provide(PostgresDatabase.layer({ url: Redacted.make(await postgres.fresh()) })),
    loggingTo(log),
    Effect.runPromise,
  )
  expect([rows, log]).toEqual([[[1]], []])
})

it.concurrent.for(["run", "worker"])("stops `bide %s` without a server that is away", async (command, context) => {
  const { api, as, bide, relay } = await relayed(context)
  await bide("add", "job.json", "items.csv")
  const submitting = api.hold("it", "submit")
  const { ended, output, signal } = as("it", command, "job.json")
  const answer = await submitting
  await relay.stop()
  answer()
  await until(() => output.stderr.includes("Waiting for it"))
  signal("SIGTERM")

  const { code, stderr } = await ended
  context.expect([code, stderr]).toEqual([143, context.expect.stringContaining("stopping without it")])
})
