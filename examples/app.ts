/** A database that starts with retries, a URL that is polled and a cache, each wired as a layer. It needs no batch. */
import { Database, Poller, SwrCache } from "bide"
import { HttpPoller, SqliteDatabase, SqlSwrCache } from "bide/layers"
import { Console, Effect, Layer, Option, Schedule, Schema } from "effect"
import { once } from "node:events"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"

/** Stands in for a vendor, on loopback. A report is ready on the third request for it. */
class Vendor extends Effect.Service<Vendor>()("Vendor", {
  scoped: Effect.gen(function* () {
    const requests: Array<string> = []
    const server = createServer(({ url = "" }, response) => {
      requests.push(url)
      if (requests.filter((earlier) => earlier === url).length < 3) response.writeHead(202).end()
      else response.end(JSON.stringify({ total: url.length * 100 }))
    })
    yield* Effect.acquireRelease(
      Effect.promise(() => once(server.listen(0, "127.0.0.1"), "listening")),
      () => Effect.promise(() => once(server.close(), "close")),
    )
    return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, requests }
  }),
}) {}

const Report = Schema.Struct({ total: Schema.Number })

class Reports extends Effect.Service<Reports>()("Reports", {
  scoped: Effect.gen(function* () {
    const [vendor, database, poller, caches] = yield* Effect.all([Vendor, Database, Poller, SwrCache])

    // "Poll this URL until."
    const fetchReport = (month: string) =>
      poller
        .until(`${vendor.url}/${month}`, {
          done: ({ status, text }) => (status === 200 ? Option.some(text) : Option.none()),
          every: "100 millis",
          deadline: "1 minute",
        })
        .pipe(Effect.flatMap(Schema.decode(Schema.parseJson(Report))))

    // "Cache this." With a schema, it is saved in the database too.
    const cache = yield* caches.make({ name: "reports", lookup: fetchReport, schema: Report, ttl: "1 hour" })

    return {
      view: (month: string) =>
        Effect.tap(cache.get(month), () =>
          database.use((sql) => sql`INSERT INTO viewed VALUES (${month}) ON CONFLICT DO NOTHING`),
        ),
      viewed: database.use((sql) => sql<{ month: string }>`SELECT month FROM viewed ORDER BY month`),
    }
  }),
}) {}

// "Initialise my database with retries." The layer builds at once, and statements wait until it is ready.
const DatabaseLive = SqliteDatabase.layer({
  path: ":memory:",
  migrations: [(sql) => sql`CREATE TABLE viewed (month TEXT PRIMARY KEY)`],
  schedule: Schedule.exponential("100 millis").pipe(Schedule.upTo("30 seconds")),
})

const AppLive = Reports.Default.pipe(
  Layer.provide([SqlSwrCache.layer, HttpPoller.layerUndici({ rate: "20/s" })]),
  Layer.provide(DatabaseLive),
  Layer.provideMerge(Vendor.Default),
)

const main = Effect.gen(function* () {
  const reports = yield* Reports
  const views = yield* Effect.forEach(["may", "june", "may", "may"], reports.view, { concurrency: "unbounded" })
  yield* Console.log(`totals: ${views.map(({ total }) => total).join(", ")}`)
  yield* Console.log(`viewed: ${(yield* reports.viewed).map(({ month }) => month).join(", ")}`)
  yield* Console.log(`requests: ${(yield* Vendor).requests.length}`)
})

await Effect.runPromise(Effect.provide(main, AppLive))
