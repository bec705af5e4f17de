/** A job API in memory, on `Clock`, that does as a script says. It is an `HttpClient`, so it opens no socket. */
import * as HttpClient from "@effect/platform/HttpClient"
import * as HttpClientError from "@effect/platform/HttpClientError"
import type { HttpClientRequest } from "@effect/platform/HttpClientRequest"
import * as HttpClientResponse from "@effect/platform/HttpClientResponse"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"

export interface Job {
  readonly id: string
  /** The submit's JSON, or else its text. */
  readonly input: unknown
  /** Epoch milliseconds. */
  readonly submittedAt: number
  readonly readyAt: number
  readonly cancelled: boolean
}

export interface Request {
  readonly step: "submit" | "poll" | "download" | "cancel"
  readonly at: number
  /** How many requests of this step came before it. */
  readonly index: number
  /** The submit's input, also for the later steps of its job. */
  readonly input: unknown
  readonly headers: Readonly<Record<string, string>>
}

/**
 * What happens in place of the usual answer.
 *
 * - A reply: nothing else is done.
 * - `"refuse"`: there is no connection.
 * - `"drop"`: the request takes effect, and then its connection breaks.
 * - `"hang"`: the request takes effect, and is never answered.
 */
export type Mishap =
  | { readonly status: number; readonly body?: unknown; readonly headers?: Readonly<Record<string, string>> }
  | "refuse"
  | "drop"
  | "hang"

export interface Options {
  /** How long a job takes. Default: one minute. */
  readonly takes?: Duration.DurationInput | ((input: unknown, index: number) => Duration.DurationInput) | undefined
  /** How long an answer takes. Default: no time. */
  readonly latency?: Duration.DurationInput | undefined
  /** A job's result, or why it fails. Default: its input. */
  readonly result?: ((input: unknown) => Either.Either<unknown, string>) | undefined
  /** Sees each request first. */
  readonly script?: ((request: Request) => Mishap | undefined) | undefined
}

/**
 * Its routes follow HTTP's conventions, so `Http.operation` needs only the first.
 *
 * - `POST /jobs`: 202, `{ id }` and `Operation-Location`. It honours `Idempotency-Key`.
 * - `GET /jobs/ID`: `{ status }`, which is `running`, `succeeded` (with `resourceLocation`), `failed` (with `error`) or `cancelled`.
 * - `GET /jobs/ID/result`, and `DELETE /jobs/ID`.
 */
export interface FakeApi {
  readonly url: string
  readonly client: HttpClient.HttpClient
  /** Every job that was started, and every request that arrived, so far. */
  readonly jobs: ReadonlyArray<Job>
  readonly requests: ReadonlyArray<Request>
}

type Answer = Exclude<Mishap, string>

const url = "https://jobs.test"

const inputOf = ({ body }: HttpClientRequest): unknown => {
  const text = body._tag === "Uint8Array" ? new TextDecoder().decode(body.body) : ""
  return Either.getOrElse(
    Either.try((): unknown => JSON.parse(text)),
    () => text,
  )
}

const respond = (
  request: HttpClientRequest,
  { body, headers = {}, status }: Answer,
): HttpClientResponse.HttpClientResponse =>
  HttpClientResponse.fromWeb(
    request,
    body === undefined || typeof body === "string"
      ? new Response(body, { status, headers })
      : Response.json(body, { status, headers }),
  )

const broken = (request: HttpClientRequest, code: string): HttpClientError.RequestError =>
  new HttpClientError.RequestError({ request, reason: "Transport", cause: Object.assign(new Error(code), { code }) })

export const make = ({ latency = 0, result = Either.right, script, takes = "1 minute" }: Options = {}): FakeApi => {
  const jobs: Array<{ -readonly [K in keyof Job]: Job[K] }> = []
  const requests: Array<Request> = []
  const byKey = new Map<string, Job>()
  const counts = { submit: 0, poll: 0, download: 0, cancel: 0 }

  const start = ({ at, headers, input }: Request): Job => {
    const key = headers["idempotency-key"]
    const known = key === undefined ? undefined : byKey.get(key)
    if (known) return known
    const time = Duration.toMillis(typeof takes === "function" ? takes(input, jobs.length) : takes)
    const job = { id: String(jobs.length), input, submittedAt: at, readyAt: at + time, cancelled: false }
    jobs.push(job)
    if (key !== undefined) byKey.set(key, job)
    return job
  }

  const handle = (request: Request, job: (typeof jobs)[number] | undefined): Answer => {
    if (request.step === "submit") {
      const { id } = start(request)
      return { status: 202, body: { id }, headers: { "operation-location": `/jobs/${id}` } }
    }
    if (job === undefined) return { status: 404 }
    if (request.step === "cancel") job.cancelled = true
    const unfinished = job.cancelled ? "cancelled" : request.at < job.readyAt ? "running" : undefined
    if (unfinished) return { status: request.step === "download" ? 409 : 200, body: { status: unfinished } }
    return Either.match(result(job.input), {
      onLeft: (message) => ({
        status: request.step === "download" ? 409 : 200,
        body: { status: "failed", error: { message } },
      }),
      onRight: (value) => ({
        status: 200,
        body:
          request.step === "download"
            ? JSON.stringify(value)
            : { status: "succeeded", resourceLocation: `/jobs/${job.id}/result` },
      }),
    })
  }

  const client = HttpClient.make((sent, { pathname }) =>
    Effect.gen(function* () {
      const [, , id, part] = pathname.split("/")
      const job = jobs[Number(id)]
      const step = sent.method === "POST" ? "submit" : sent.method === "DELETE" ? "cancel" : part ? "download" : "poll"
      const at = (yield* Effect.clock).unsafeCurrentTimeMillis()
      const request: Request = {
        step,
        at,
        index: counts[step]++,
        input: job?.input ?? inputOf(sent),
        headers: sent.headers,
      }
      const mishap = script?.(request)
      if (mishap === "refuse") return yield* broken(sent, "ECONNREFUSED")
      requests.push(request)
      const answer = typeof mishap === "object" ? mishap : handle(request, job)
      if (mishap === "hang") return yield* Effect.never
      if (Duration.toMillis(latency) > 0) yield* Effect.sleep(latency)
      return mishap === "drop" ? yield* broken(sent, "ECONNRESET") : respond(sent, answer)
    }),
  )
  return { url, client, jobs, requests }
}
