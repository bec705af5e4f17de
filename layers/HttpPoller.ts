/** `Poller` over HTTP. Inside a batch it keeps to the batch's limits; elsewhere, to those given here. */
import * as HttpClient from "@effect/platform/HttpClient"
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import type { IllegalArgumentException } from "effect/Cause"
import type * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Schedule from "effect/Schedule"
import * as ScheduleDecision from "effect/ScheduleDecision"
import * as ScheduleIntervals from "effect/ScheduleIntervals"
import type * as Scope from "effect/Scope"
import * as Attempt from "../patterns/Attempt.js"
import * as Delay from "../patterns/Delay.js"
import * as Check from "../base/check.js"
import { Line } from "../base/Line.js"
import { type Rate, toWindows } from "../base/rate.js"
import { Budget } from "../services/Budget.js"
import {
  Poller,
  type PollerError,
  PollTimeout,
  type Reply,
  RequestFailed,
  type RequestOptions,
  type UntilOptions,
} from "../services/Poller.js"
import { Health } from "../src/request/Health.js"
import * as Terms from "../src/request/Terms.js"
import { isHtml } from "../src/text/html.js"
import { clientTransport } from "./http/clientTransport.js"
import { Draft } from "./http/Draft.js"
import { eventReader } from "./http/eventReader.js"
import { closed } from "./http/failures.js"
import { fileReader } from "./http/fileReader.js"
import { type Reader, send } from "./http/send.js"
import { readText } from "./http/text.js"
import type { Transport } from "./http/Transport.js"
import { undiciTransport } from "./http/undiciTransport.js"
import * as LocalBudget from "./LocalBudget.js"

export interface Options {
  /** Default: none. */
  readonly rate?: Rate | undefined
  /** The most requests in flight. Default: 16. */
  readonly requests?: number | undefined
  /** The most tries of one request, the first included. Default: 5. */
  readonly attempts?: number | undefined
  /** The pauses between them. Default: `Attempt.backoff`. */
  readonly schedule?: Schedule.Schedule<unknown> | undefined
  /** The longest silence on a request. Default: 30 seconds. */
  readonly timeout?: Duration.DurationInput | undefined
}

const day = Duration.toMillis("1 day")

const whilePrepared: RequestOptions["inspect"] = ({ status }) => Effect.succeed(status === 202 ? "busy" : undefined)

const make = (
  transport: Transport,
  options: Options,
): Effect.Effect<Context.Tag.Service<Poller>, IllegalArgumentException, Scope.Scope> =>
  Effect.gen(function* () {
    const clock = yield* Effect.clock
    const retry = {
      attempts: yield* Check.whole("attempts", options.attempts ?? 5),
      timeout: yield* Check.positiveMillis("timeout", options.timeout ?? "30 seconds"),
      schedule: options.schedule ?? Attempt.backoff,
    }
    const limits = {
      rate: yield* toWindows("rate", options.rate),
      submitRate: [],
      requests: yield* Check.whole("requests", options.requests ?? 16),
    }
    const budget = yield* Layer.build(Layer.fresh(LocalBudget.layerMemory))
    const meter = yield* Effect.flatMap(Budget, ({ open }) => open("poller", limits)).pipe(
      Effect.provide(budget),
      Effect.orDie,
    )
    const health = Health.alone()
    const large = new Line(2)
    const read: Reader["read"] = (incoming) => readText(incoming, large)
    const textReader: Reader = { read, control: { read } }
    let isClosed = false
    const closing = yield* Effect.makeLatch()
    yield* Effect.addFinalizer(() => ((isClosed = true), closing.open))

    const call = <E>(
      request: HttpClientRequest.HttpClientRequest | string,
      options: RequestOptions<E>,
      reader: Reader,
      until?: number,
    ): Effect.Effect<Reply, PollerError | E> =>
      Effect.withFiberRuntime((fiber) => {
        const inherited = fiber.getFiberRef(Terms.current)
        const sent = typeof request === "string" ? HttpClientRequest.get(request) : request
        const terms = inherited ?? {
          meter,
          health,
          retry,
          step: "poll",
          until: until ?? clock.unsafeCurrentTimeMillis() + day,
        }
        const own = options.enough ? eventReader(options.enough, terms, reader) : reader
        const sending = send({ transport, clock, options, reader: own, request: sent, terms })
        if (inherited) return sending
        // The meter closes with the layer, and would keep a request waiting for ever.
        if (isClosed) return closed(sent, false)
        const cutOff = Effect.flatMap(closing.await, () => closed(sent, true))
        return Effect.raceFirst(Effect.interruptible(sending), Effect.interruptible(cutOff))
      })

    return {
      request: (request, options = {}) => call(request, options, textReader),

      until: <A, E, R>(
        request: HttpClientRequest.HttpClientRequest | string,
        { deadline = day, done, every = "1 second", pending, ...options }: UntilOptions<A, E, R>,
      ) =>
        Effect.gen(function* () {
          const end = clock.unsafeCurrentTimeMillis() + Duration.toMillis(deadline)
          const schedule = Schedule.isSchedule(every) ? every : Schedule.spaced(every)
          for (let state: unknown = schedule.initial; ;) {
            let isPending = false
            const inspect =
              pending && ((reply: Reply) => Effect.sync(() => ((isPending = pending(reply)) ? "accept" : undefined)))
            const last = yield* call<never>(request, { repeatable: true, inspect, ...options }, textReader, end)
            const read = isPending ? Option.none() : done(last)
            const patience = Math.max(end - clock.unsafeCurrentTimeMillis(), retry.timeout)
            const value = Option.isOption(read)
              ? (read as Option.Option<A>)
              : yield* Effect.raceFirst(
                  Effect.interruptible(read),
                  Effect.interruptible(Effect.zipRight(Delay.sleep(patience), new PollTimeout({ last }))),
                )
            if (Option.isSome(value)) return value.value
            const now = clock.unsafeCurrentTimeMillis()
            const [next, , decision] = yield* schedule.step(now, last, state)
            const earliest = now + (last.retryAfter ?? 0)
            if (ScheduleDecision.isDone(decision) || now >= end || earliest > end)
              return yield* new PollTimeout({ last })
            state = next
            yield* Delay.until(Math.min(end, Math.max(earliest, ScheduleIntervals.start(decision.intervals))))
          }
        }),

      download: (request, path, options = {}) =>
        Effect.gen(function* () {
          // A signed link's query changes with every renewal, while the file stays the same.
          const source = (typeof request === "string" ? request : request.url).split("?")[0]!
          const draft = yield* Draft.open(path, source, options.scratch)
          const reply = yield* call<never>(
            request,
            { repeatable: true, ...options, inspect: whilePrepared },
            fileReader(draft, path, read, options.unpack),
          )
          const refuse = (reason: RequestFailed["reason"], what: string): RequestFailed => {
            const method = typeof request === "string" ? "GET" : request.method
            const { origin, pathname } = new URL(reply.url)
            return new RequestFailed({
              reason,
              method,
              url: origin + pathname,
              detail: `answered with ${what}`,
              attempts: 1,
              unsure: false,
            })
          }
          // A page that is no sign of an outage is still not the file.
          if (isHtml(reply.text) && options.rule && (yield* options.rule(reply))?.is === "page")
            return yield* refuse("Invalid", "a web page in the place of the file")
          yield* Effect.catchTag(
            options.unpack ? draft.unpack() : draft.publish(),
            "NotUnpacked",
            ({ isTooLarge, reason }) => refuse(isTooLarge ? "TooLarge" : "Broken", reason),
          )
          return { ...reply, text: isHtml(reply.text) ? reply.text : "" }
        }).pipe(Effect.scoped),
    }
  })

/** Over the `HttpClient` that you provide. It should not follow redirects, since `Poller` does. */
export const layer = (options: Options = {}): Layer.Layer<Poller, IllegalArgumentException, HttpClient.HttpClient> =>
  Layer.scoped(
    Poller,
    Effect.flatMap(HttpClient.HttpClient, (client) => make(clientTransport(client), options)),
  )

/** Over undici, tuned for many small requests. It honours `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY`. */
export const layerUndici = (options: Options = {}): Layer.Layer<Poller, IllegalArgumentException> =>
  Layer.scoped(
    Poller,
    Effect.flatMap(undiciTransport, (transport) => make(transport, options)),
  )
