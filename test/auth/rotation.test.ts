import { it as effects } from "@effect/vitest"
import { Database, StoreError, SwrCache } from "bide"
import { SqliteDatabase, SqlSwrCache } from "bide/layers"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Schema from "effect/Schema"
import * as TestClock from "effect/TestClock"
import { describe, expect, it } from "vitest"
import { batch, jobFor, rows, serve, sleep, until, vendor } from "../support/virtual.js"
import { grantOf, strictLogin } from "./login.js"

const stage = async ({ grant = {}, takes = 60_000, before = () => false, shared = {}, pause = undefined } = {}) => {
  const login = await strictLogin(serve, pause)
  const api = await vendor({
    takes: () => takes,
    before: (request, tools) => before(request, tools) || (!login.allows(request) && tools.reply(401)),
  })
  const jobWith = (changes = {}) =>
    jobFor(api, {
      headers: { Authorization: "Bearer {{ grant.access_token }}" },
      shared: { ...shared, grant: { ...grantOf(login), ttl: "10s", ...grant, ...changes } },
      poll: { every: "3s" },
    })
  return { api, login, jobWith, space: batch(jobWith(), rows(3), {}, { REFRESH: "refresh-0" }) }
}

describe("a refresh token that works once", () => {
  it("is not quoted where ttl names it by mistake", async () => {
    const { space } = await stage({ grant: { ttl: "{{ body.refresh_token }}" } })
    const { stderr } = await space.run(0)
    expect(stderr).toContain("ttl is not a duration such as 30s")
    expect(stderr).not.toMatch(/refresh-\d/)
  })

  it("is used once, through a run, an edit of the job file and a later run", async () => {
    const { jobWith, login, space } = await stage()
    const { stderr } = await space.run(0, "--verbose")
    const turns = login.log.length
    expect(turns).toBeGreaterThan(4)
    expect(stderr + space.read("out/results.jsonl")).not.toMatch(/(access|refresh)-\d/)

    space.write("job.yaml", jobWith({ ttl: "20s", stale: "5s" }))
    space.write("items.csv", rows(5))
    await space.run(0)
    expect(login.log.length).toBeGreaterThan(turns)
    expect(login.log.map(({ status }) => status)).not.toContain(400)
  })

  it("is committed before its access token is used", async () => {
    const before = ({ headers }) => headers.authorization === "Bearer access-2" && first.child.kill("SIGKILL")
    const { login, space } = await stage({ before })
    const first = space.startRun()
    expect(await first.ended).toMatchObject({ signal: "SIGKILL" })
    await space.run(0)
    expect(login.log.map(({ status }) => status)).not.toContain(400)
  })

  it("is committed although Ctrl-C comes while its reply is on the way", async () => {
    const { login, space } = await stage({ grant: { stale: "1m" }, pause: () => sleep("3 seconds") })
    const { child, ended } = space.startRun()
    await until(() => login.log.length === 2)
    child.kill("SIGINT")
    await ended
    await space.run(0)
    expect(login.log.map(({ status }) => status)).not.toContain(400)
  })

  it("is used after a 401, when it has no ttl", async () => {
    const { api, login, space } = await stage({ grant: { ttl: undefined } })
    const { ended } = space.startRun()
    await until(() => api.count("poll") > 6)
    login.expire()
    expect(await ended).toMatchObject({ code: 0 })
    expect(login.log.map(({ text }) => text)).toEqual(["refresh_token=refresh-0", "refresh_token=refresh-1"])
  })

  it("gives way to a new first token", async () => {
    const { login, space } = await stage({ takes: 0 })
    await space.run(0)
    space.write("items.csv", rows(4))
    await space.bide(0, ["run", "job.yaml", "items.csv"], { env: { REFRESH: login.signInAnew() } })
    expect(login.log.map(({ text }) => text)).toEqual(["refresh_token=refresh-0", "refresh_token=refresh-101"])
  })

  it("may begin with another shared value, and gives way when that changes", async () => {
    let first = "refresh-0"
    const vault = await serve((_, reply) => reply(200, { first }))
    const form = { refresh_token: "{{ grant.refresh_token ?? vault.first }}" }
    const { login, space } = await stage({ grant: { form }, shared: { vault: { url: vault.url } } })
    await space.run(0)
    first = login.signInAnew()
    space.write("items.csv", rows(4))
    await space.run(0)
    expect(login.log.map(({ status }) => status)).not.toContain(400)
  })

  it("is not dropped for a ttl that cannot be read", async () => {
    const { login, space } = await stage({ grant: { ttl: "{{ body.expires_in }}s" } })
    expect((await space.run(0)).stderr).toContain("shared.grant is used until it is refused")
    expect(login.log).toHaveLength(1)
  })

  it("stays out of the ledger without keep, and the run says what that means", async () => {
    const { login, space } = await stage({ grant: { keep: undefined } })
    expect((await space.run(0)).stderr).toContain("is lost when this run ends. Add keep: true")
    expect(login.log.map(({ status }) => status)).not.toContain(400)
    expect(space.read("out/ledger.db")).not.toMatch(/(access|refresh)-\d/)
  })
})

describe("processes that share a database", () => {
  /** A cache with a layer of its own. Its statements hang while `link.cut`, and fail while `link.full`. */
  const worker = (lookup, link = { cut: false, full: false }) =>
    Effect.gen(function* () {
      const database = yield* Database
      const use = (run) =>
        Effect.suspend(() =>
          link.cut ? Effect.never : link.full ? new StoreError({ reason: "Full", message: "full" }) : database.use(run),
        )
      const { make } = yield* SwrCache.pipe(
        Effect.provide(SqlSwrCache.layer),
        Effect.provideService(Database, { ...database, use, shared: true }),
      )
      const rotate = (last) => Effect.succeed(`${last}+`)
      const options = { name: "t", schema: Schema.String, timeout: Infinity, onStoreError: (error) => error }
      return yield* make({ ...options, lookup: () => lookup, rotate })
    })
  const test = (title, story) =>
    effects.scoped(title, () => Effect.provide(Effect.gen(story), SqliteDatabase.layer({ path: ":memory:" })))

  test("wait for the one that is refreshing, however long it takes", function* () {
    const begun = yield* Effect.makeLatch()
    const slow = yield* worker(Effect.zipRight(begun.open, Effect.delay(Effect.succeed("slow"), "2 minutes")))
    const other = yield* worker(Effect.succeed("other"))
    yield* Effect.fork(slow.get("k"))
    yield* begun.await
    const waiting = yield* Effect.fork(other.get("k"))
    yield* TestClock.adjust("121 seconds")
    expect(yield* Fiber.join(waiting)).toBe("slow")
  })

  test("take over from one that has been silent for 30 seconds", function* () {
    const [begun, never] = yield* Effect.all([Effect.makeLatch(), Effect.makeLatch()])
    const link = { cut: false, full: false }
    const dead = yield* worker(
      begun.open.pipe(Effect.zipRight(never.await), Effect.zipRight(Effect.fail("gone"))),
      link,
    )
    const other = yield* worker(Effect.succeed("other"))
    yield* Effect.fork(dead.get("k"))
    yield* begun.await
    link.cut = true
    const waiting = yield* Effect.fork(other.get("k"))
    yield* TestClock.adjust("29 seconds")
    expect(waiting.unsafePoll()).toBeNull()
    yield* TestClock.adjust("2 seconds")
    expect(yield* Fiber.join(waiting)).toBe("other")
    link.cut = false
    yield* never.open
  })

  test("give out no value that is not committed, and do not drop it", function* () {
    const link = { cut: false, full: false }
    let lookups = 0
    const lookup = Effect.sync(() => ((link.full = true), `value ${++lookups}`))
    const cache = yield* worker(lookup, link)
    expect(yield* Effect.flip(cache.get("k"))).toMatchObject({ reason: "Full" })
    link.full = false
    const again = yield* Effect.fork(cache.get("k"))
    yield* TestClock.adjust("31 seconds")
    expect(yield* Fiber.join(again)).toBe("value 1")
    expect(yield* (yield* worker(lookup)).get("k")).toBe("value 1")
  })
})
