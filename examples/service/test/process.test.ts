/** The built service as a process, on a SQLite file. */
import { FetchHttpClient, FileSystem, HttpApiClient, HttpServer } from "@effect/platform"
import { expect, it } from "@effect/vitest"
import { FakeApi } from "bide/testing"
import { Effect, Fiber, Schedule } from "effect"
import { spawn } from "node:child_process"
import { once } from "node:events"
import { fileURLToPath } from "node:url"
import { Api } from "../src/Api.js"
import { standIn } from "../vendor/standIn.js"

const main = fileURLToPath(new URL("../dist/src/main.js", import.meta.url))

const until = <A, E>(effect: Effect.Effect<A, E>, holds: (value: A) => boolean) =>
  Effect.repeat(effect, { schedule: Schedule.spaced("20 millis"), until: holds })

/** It gets no variable but these, so no `DATABASE_URL` of yours. */
const launch = (cwd: string) =>
  Effect.gen(function* () {
    const VENDOR_URL = yield* HttpServer.addressFormattedWith(Effect.succeed)
    const child = yield* Effect.acquireRelease(
      Effect.sync(() =>
        spawn(process.execPath, [main], { cwd, env: { VENDOR_URL, VENDOR_TOKEN: "secret", PORT: "0" } }),
      ),
      (child) => Effect.sync(() => child.kill("SIGKILL")),
    )
    let log = ""
    for (const output of [child.stdout, child.stderr]) output.on("data", (text) => (log += text))
    const closed = once(child, "close")
    const ended = Effect.map(
      Effect.promise(() => closed),
      ([code]) => ({ code, log }),
    )

    const address = () => /Listening on (http:[/\d.:]+)/.exec(log)?.[1]
    const ready = Effect.gen(function* () {
      yield* until(Effect.void, () => address() !== undefined)
      const client = yield* Effect.provide(HttpApiClient.make(Api, { baseUrl: address() }), FetchHttpClient.layer)
      yield* until(client.health(), ({ ready }) => ready)
      return client
    })
    return { child, ended, ready }
  })

const vendor = FakeApi.make({ takes: "3 seconds", latency: "1 second" })
const ids = ["a", "b", "c", "d", "e"]

it.scopedLive("stops on SIGTERM with a submit in flight, and resumes without paying twice", () =>
  Effect.gen(function* () {
    const folder = yield* (yield* FileSystem.FileSystem).makeTempDirectoryScoped()
    const first = yield* launch(folder)
    const before = yield* first.ready
    for (const id of ids) yield* before.add({ path: { id }, payload: { scene: id } })
    const waiting = yield* Effect.fork(Effect.flip(before.outcome({ path: { id: "e" } })))
    yield* until(Effect.void, () => vendor.jobs.length > 2)
    first.child.kill("SIGTERM")
    expect(yield* first.ended).toEqual({ code: 0, log: expect.not.stringMatching(/WARN|ERROR/) })
    expect(yield* Fiber.join(waiting)).toMatchObject({ _tag: "Unavailable" })

    const after = yield* (yield* launch(folder)).ready
    for (const id of ids)
      expect(yield* after.outcome({ path: { id } })).toEqual({ id, state: "done", result: { scene: id } })
    expect(vendor.jobs).toHaveLength(ids.length)

    // A service that cannot have its store says so, and exits.
    expect(yield* (yield* launch(folder)).ended).toEqual({ code: 1, log: expect.stringContaining("renders.db") })
  }).pipe(Effect.provide(standIn(vendor, 0))),
)
