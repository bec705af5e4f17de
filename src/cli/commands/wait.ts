import * as Effect from "effect/Effect"
import * as Logger from "effect/Logger"
import * as LogLevel from "effect/LogLevel"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import * as Schedule from "effect/Schedule"
import * as Net from "node:net"
import { isReadable, labelOf } from "../../../layers/postgres/url.js"
import { lookup } from "../../../layers/http/lookup.js"
import * as HttpPoller from "../../../layers/HttpPoller.js"
import * as PostgresDatabase from "../../../layers/PostgresDatabase.js"
import * as Delay from "../../../patterns/Delay.js"
import * as Readiness from "../../../patterns/Readiness.js"
import { Database, type StoreError } from "../../../services/Database.js"
import { Poller } from "../../../services/Poller.js"
import { InputError } from "../../text/InputError.js"
import * as Words from "../../text/Words.js"
import { durationFlag } from "../flags.js"
import type { Command } from "../Command.js"
import * as Shell from "../Shell.js"
import * as Terminal from "../terminal/Terminal.js"

interface Target {
  /** Without a password or a query. */
  readonly label: string
  /** Fails with the reason why it is not ready yet, or with a `StoreError` if it never will be. */
  readonly probe: Effect.Effect<unknown, string | StoreError>
}

const postgres = (url: string): Target["probe"] =>
  Effect.flatMap(Database, ({ client }) => client).pipe(
    Effect.provide(PostgresDatabase.layer({ url: Redacted.make(url), schedule: Schedule.stop })),
    Logger.withMinimumLogLevel(LogLevel.None),
    // Until a container has started, its name is unknown, or something else answers in its place.
    Effect.mapError((error) =>
      error.reason === "Unavailable" || /ENOTFOUND|is not PostgreSQL/.test(error.message) ? error.message : error,
    ),
  )

const http = (url: string): Target["probe"] =>
  Effect.flatMap(Poller, (poller) =>
    poller.request(url, {
      inspect: ({ status }) => (status >= 400 ? Effect.fail(`it answered ${status}`) : Effect.succeed(undefined)),
    }),
  ).pipe(
    Effect.provide(HttpPoller.layerUndici({ attempts: 1, timeout: "10 seconds" })),
    Effect.mapError((error) => (typeof error === "string" ? error : error.message)),
  )

const tcp = ({ hostname, port }: URL): Target["probe"] =>
  Effect.async<void, string>((resume) => {
    const socket = Net.connect({
      host: hostname.replace(/^\[|\]$/g, ""),
      port: Number(port),
      autoSelectFamily: true,
      lookup,
      timeout: 10_000,
    })
    const end = (outcome: Effect.Effect<void, string>): void => void (socket.destroy(), resume(outcome))
    socket.once("connect", () => end(Effect.void))
    socket.once("timeout", () => end(Effect.fail("it did not answer")))
    socket.on("error", ({ code, message }: NodeJS.ErrnoException) => end(Effect.fail(message || String(code))))
    return Effect.sync(() => socket.destroy())
  })

const targetOf = (text: string): Effect.Effect<Target, InputError> => {
  const url = URL.parse(text)
  if (isReadable(text)) return Effect.succeed({ label: labelOf(text), probe: postgres(text) })
  if (url?.protocol === "http:" || url?.protocol === "https:")
    return Effect.succeed({ label: url.origin + url.pathname, probe: http(text) })
  if (url?.protocol === "tcp:" && url.port !== "")
    return Effect.succeed({ label: `tcp://${url.host}`, probe: tcp(url) })
  return new InputError({
    problem: `"${text.replace(/\/\/.*@/, "//…@")}" is not a target`,
    advice:
      "Write postgres://user:password@host/database, http://host/path or tcp://host:port. A command goes after --.",
  })
}

const schedule = Schedule.union(Schedule.exponential("50 millis", 1.5), Schedule.spaced("500 millis"))

export const command: Command = ({ flags, operands, trailing: [program, ...args] }) =>
  Effect.gen(function* () {
    const timeout = yield* durationFlag("timeout", flags.timeout ?? "60s")
    const targets = yield* Effect.forEach(operands, targetOf)
    const late = yield* Effect.gen(function* () {
      const starting = yield* Effect.forEach(targets, ({ probe }) =>
        Readiness.make(probe, { schedule, while: (error) => typeof error === "string" }),
      )
      const all = Effect.forEach(
        starting,
        (one, index) => Effect.tap(one.await, Effect.logInfo(`${targets[index]!.label} is ready.`)),
        { concurrency: "unbounded" },
      )
      yield* Effect.raceFirst(Effect.catchIf(all, Predicate.isString, Effect.die), Delay.sleep(timeout))
      return (yield* Effect.forEach(starting, ({ status }) => status)).flatMap((status, index) =>
        status._tag === "Starting"
          ? [
              `${targets[index]!.label} was not ready within ${Words.duration(timeout)}: ${String(status.lastError ?? "it did not answer")}`,
            ]
          : [],
      )
    }).pipe(Effect.scoped)
    if (late.length > 0) return yield* Effect.as(Terminal.say(late.join("\n")), 1)
    return program === undefined ? 0 : yield* Shell.handOver(program, args)
  })
