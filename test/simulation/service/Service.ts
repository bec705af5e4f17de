/** A job service that knows what it has charged for. Features add to its routes and its gates. */
import type { Dice } from "../world/Dice.js"
import type { Row, World } from "../world/World.js"

export interface Request {
  readonly method: string
  readonly url: URL
  readonly headers: Readonly<Record<string, string>>
  readonly body: Readonly<Record<string, unknown>>
}

export interface Reply {
  readonly status: number
  readonly headers?: Readonly<Record<string, string>>
  /** Text is a web page, and anything else JSON. */
  readonly body?: unknown
}

/** `full`: it ended without doing the work, and is not billed. */
export type Status = "running" | "succeeded" | "failed" | "cancelled" | "full"

export interface Job {
  readonly id: string
  /** The `submitId` that came with it. */
  readonly ref: string
  readonly request: Request
  readonly rows: ReadonlyArray<Row>
  readonly startedAt: number
  endsAt: number
  fate: Exclude<Status, "running">
  /** Whether its id has come back in a request, so that the client is known to have it. */
  isKnown: boolean
  isForgotten: boolean
}

/** `job` is the one that the path names. */
type Route = (request: Request, job: Job) => Reply

export const refusal = (status: number, message: string): Reply => ({ status, body: { message } })

export const isSubmit = ({ method, url }: Request): boolean => method === "POST" && url.pathname === "/jobs"

export class Service {
  readonly jobs: Array<Job> = []
  /** By method and path, where `:job` stands for a job's id. */
  readonly routes: Record<string, Route> = {}
  /** Each may answer a request before its route does. */
  readonly gates: Array<(request: Request) => Reply | undefined> = []
  /** Each may change a job as it starts. */
  readonly onStart: Array<(job: Job) => void> = []
  /** The answer to a submit. */
  accepted: (job: Job) => Reply = (job) => ({ status: 201, body: this.describe(job) })
  /** Whether a second submit under one id starts no second job. */
  honoursIds = false
  /** Whether a bad row fails its submit or its whole job. */
  judgesRows = true
  private readonly dice: Dice

  constructor(private readonly world: World) {
    this.dice = world.dice.for("service")
    const longest = this.dice.pick(500, 3000, 3000, 12_000)
    this.routes["GET /jobs/:job"] = (_, job) => ({ status: 200, body: this.describe(job) })
    this.routes["POST /jobs"] = (request) => {
      const rows = this.rowsIn(request)
      if (this.judgesRows && rows.some(({ q }) => q === "invalid")) return refusal(400, "q is invalid")
      return this.accepted(this.start(request, rows, this.dice.between(0, longest)))
    }
  }

  /** The rows that a submit asks for. */
  rowsIn = ({ body }: Request): ReadonlyArray<Row> => [{ id: String(body.id), q: String(body.q) }]

  /** The job that a path, a handle or a result names. */
  jobIn(text: string): Job | undefined {
    return this.jobs[Number(/job-(\d+)/.exec(text)?.[1]) - 1]
  }

  statusOf(job: Job): Status {
    return this.world.time.now < job.endsAt ? "running" : job.fate
  }

  /** What a job has for one of its rows, if anything. */
  resultOf = (job: Job, { id, q }: Row): unknown =>
    this.statusOf(job) === "succeeded" ? { answer: `${job.id} on ${id} ${q}` } : undefined

  /** Whether a job has ended by asking for the row to be sent again. */
  turnsAway: (job: Job, row: Row) => boolean = ({ fate }) => fate === "full"

  outputOf = (job: Job): Record<string, unknown> => ({ result: this.resultOf(job, job.rows[0]!) })

  describe(job: Job): Record<string, unknown> {
    return { id: job.id, ref: job.ref, status: this.statusOf(job), ...this.outputOf(job) }
  }

  answer(request: Request): Reply {
    for (const gate of this.gates) {
      const reply = gate(request)
      if (reply) return reply
    }
    const { pathname } = request.url
    const route = this.routes[`${request.method} ${pathname.replace(/job-\d+/, ":job")}`]
    if (route === undefined) return refusal(404, "no such path")
    const job = this.jobIn(pathname)
    return job?.isForgotten ? refusal(404, "no such job") : route(request, job!)
  }

  private start(request: Request, rows: ReadonlyArray<Row>, takes: number): Job {
    const { audit, time } = this.world
    const job: Job = {
      id: `job-${this.jobs.length + 1}`,
      ref: String(request.body.ref),
      request,
      rows,
      startedAt: time.now,
      endsAt: time.now + takes,
      fate: this.judgesRows && rows.some(({ q }) => q === "doomed") ? "failed" : "succeeded",
      isKnown: false,
      isForgotten: false,
    }
    for (const change of this.onStart) change(job)
    this.jobs.push(job)
    audit.charged(job)
    return job
  }
}
