/** The service on a loopback socket, with its store and its vendor in memory, and all its time on `TestClock`. */
import { FetchHttpClient, HttpApiClient, HttpServer } from "@effect/platform"
import { expect, it } from "@effect/vitest"
import { Ledger } from "bide"
import { FakeApi, TestBatch } from "bide/testing"
import { ConfigProvider, Context, DateTime, Effect, Fiber, Layer, TestClock } from "effect"
import { Api } from "../src/Api.js"
import { Service } from "../src/Handlers.js"
import * as Server from "../src/Server.js"

const config = ConfigProvider.fromJson({ VENDOR_URL: "https://jobs.test", VENDOR_TOKEN: "secret" })

/** Starts the service in the scope, and gives a client for it. */
const start = Effect.gen(function* () {
  const service = yield* Layer.build(Layer.provideMerge(Service, Server.layer({ host: "127.0.0.1", port: 0 })))
  const baseUrl = HttpServer.formatAddress(Context.get(service, HttpServer.HttpServer).address)
  yield* TestClock.adjust(0)
  return yield* Effect.provide(HttpApiClient.make(Api, { baseUrl }), FetchHttpClient.layer)
}).pipe(Effect.withConfigProvider(config))

const at = (id: string) => ({ path: { id } })
const order = (id: string, scene = id) => ({ ...at(id), payload: { scene } })

const story = (name: string, tell: (vendor: FakeApi.FakeApi) => Story) =>
  it.effect(name, () => {
    const vendor = FakeApi.make({ takes: "5 seconds" })
    return Effect.provide(Effect.scoped(tell(vendor)), TestBatch.layerHttp(vendor))
  })
type Story = Effect.Effect<void, unknown, Effect.Effect.Context<typeof start>>

story("answers while its database is starting", () =>
  Effect.gen(function* () {
    const client = yield* Effect.updateService(start, Ledger, (ledger) => ({
      ...ledger,
      open: (name) => Effect.delay(ledger.open(name), "30 seconds"),
    }))
    expect(yield* client.health()).toEqual({ ready: false })
    expect(yield* Effect.flip(client.add(order("dawn")))).toMatchObject({ _tag: "Unavailable" })
    expect(yield* Effect.flip(client.status())).toMatchObject({ _tag: "Unavailable" })
    yield* TestClock.adjust("30 seconds")
    expect(yield* client.health()).toEqual({ ready: true })
    expect(yield* client.add(order("dawn"))).toMatchObject({ id: "dawn" })
  }),
)

story("takes jobs at once, and submits two a second", (vendor) =>
  Effect.gen(function* () {
    const client = yield* start
    for (const id of ["a", "b", "c", "d", "e"]) yield* client.add(order(id))
    expect(yield* client.get(at("e"))).toEqual({ id: "e", state: "queued" })
    const waiting = yield* Effect.fork(client.outcome(at("e")))
    yield* TestClock.adjust("10 seconds")
    expect(yield* Fiber.join(waiting)).toEqual({ id: "e", state: "done", result: { scene: "e" } })
    expect(vendor.jobs.map(({ submittedAt }) => Math.floor(submittedAt / 1000))).toEqual([0, 0, 1, 1, 2])
  }),
)

story("pays once for an id, and refuses another scene under it", (vendor) =>
  Effect.gen(function* () {
    const client = yield* start
    yield* Effect.all([client.add(order("a")), client.add(order("a"))], { concurrency: 2 })
    yield* TestClock.adjust("1 second")
    expect(yield* Effect.flip(client.add(order("a", "dusk")))).toMatchObject({ _tag: "Conflict" })
    expect(yield* Effect.flip(client.get(at("b")))).toMatchObject({ _tag: "NotFound" })
    expect(vendor.jobs).toHaveLength(1)
  }),
)

story("cancels one job, and finishes the other", (vendor) =>
  Effect.gen(function* () {
    const client = yield* start
    for (const id of ["a", "b"]) yield* client.add(order(id))
    yield* TestClock.adjust("2 seconds")
    expect(yield* client.cancel(at("a"))).toMatchObject({ state: "cancelled" })
    yield* TestClock.adjust("5 seconds")
    expect(yield* client.get(at("b"))).toMatchObject({ state: "done" })
    expect(vendor.jobs.map(({ cancelled }) => cancelled)).toEqual([true, false])
  }),
)

story("serves a status that is at most ten seconds old", () =>
  Effect.gen(function* () {
    const client = yield* start
    const status = Effect.map(client.status(), ({ asOf, counts }) => [DateTime.toEpochMillis(asOf), counts.done])
    expect(yield* status).toEqual([0, 0])
    yield* client.add(order("a"))
    yield* TestClock.adjust("4 seconds")
    expect(yield* status).toEqual([0, 0])
    yield* TestClock.adjust("7 seconds")
    expect(yield* status).toEqual([11_000, 1])
  }),
)

story("goes on after a restart", (vendor) =>
  Effect.gen(function* () {
    yield* Effect.scoped(
      Effect.flatMap(start, (client) => Effect.forEach(["a", "b", "c"], (id) => client.add(order(id)))),
    )
    expect(vendor.jobs.length).toBeLessThan(3)
    const client = yield* start
    yield* TestClock.adjust("10 seconds")
    expect((yield* client.status()).counts.done).toBe(3)
    expect(vendor.jobs).toHaveLength(3)
  }),
)
