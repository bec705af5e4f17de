/** Holds requests and jobs to the job file's limits, as the service sees them. */
import { parseRate } from "../../base/spelling.js"
import { isSubmit, type Job, type Request } from "./service/Service.js"
import type { Process } from "./world/Process.js"
import type { World } from "./world/World.js"

const namesOf = (jobs: ReadonlyArray<Job>): string => jobs.map(({ id }) => id).join(", ")

export class Limits {
  private readonly arrivals = { rate: [] as Array<number>, submitRate: [] as Array<number> }
  private readonly inFlight = new Map<Process, Set<Request>>()

  /** Jobs that Bide has said it no longer watches, and from when each may go uncounted. */
  readonly abandoned = new Map<Job, number>()

  constructor(private readonly world: World) {}

  /** Gives what to call when the exchange is over. */
  left(process: Process, request: Request): () => void {
    const { audit, file } = this.world
    const open = this.inFlight.get(process) ?? new Set()
    this.inFlight.set(process, open.add(request))
    if (open.size > (file.limits?.requests ?? 16))
      audit.violate("limit", `${process.name} has ${open.size} requests in flight`)
    return () => void open.delete(request)
  }

  started({ id, rows }: Job): void {
    const { audit, file, service, time } = this.world
    const { costRate = [], costTotal, costWaiting, jobs = 100 } = file.limits ?? {}
    if (rows.length > (file.pack?.rows ?? 1)) audit.violate("limit", `${id} has ${rows.length} rows`)
    const running = service.jobs.filter(
      (job) =>
        service.statusOf(job) === "running" && !job.isForgotten && time.now < (this.abandoned.get(job) ?? Infinity),
    )
    if (running.length > jobs) audit.violate("limit", `${namesOf(running)} run at once`)

    /** To the job file, a failure that its submit reports is a refusal, which costs nothing. */
    const isBilled = ({ fate }: Job): boolean => fate !== "full" && !(fate === "failed" && file.submit.failed)
    const hold = (name: string, limit: number | undefined, jobs: ReadonlyArray<Job>): void => {
      const cost = jobs.filter(isBilled).reduce((sum, { rows }) => rows.reduce((sum, { q }) => sum + q.length, sum), 0)
      if (cost > (limit ?? Infinity)) audit.violate("limit", `${namesOf(jobs)} cost ${cost}, and ${name} is ${limit}`)
    }
    hold("costTotal", costTotal, service.jobs)
    hold("costWaiting", costWaiting, running)
    for (const { limit, millis } of [costRate].flat().map((rate) => parseRate(rate)!))
      hold(
        "costRate",
        limit,
        service.jobs.filter(({ startedAt }) => time.now - startedAt < millis),
      )
  }

  arrived(request: Request): void {
    const { audit, file, time } = this.world
    for (const which of isSubmit(request) ? (["rate", "submitRate"] as const) : (["rate"] as const)) {
      const times = this.arrivals[which]
      times.push(time.now)
      for (const rate of [file.limits?.[which] ?? []].flat()) {
        const { limit, millis } = parseRate(rate)!
        if (time.now - (times.at(-1 - limit) ?? 0) < millis)
          audit.violate("limit", `${limit + 1} requests arrived against a ${which} of ${rate}`)
      }
    }
  }
}
