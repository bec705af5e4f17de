/** Holds requests to the job file's limits, as the service sees them. */
import { parseRate } from "../../base/spelling.js"
import { isSubmit, type Request } from "./service/Service.js"
import type { Process } from "./world/Process.js"
import type { World } from "./world/World.js"

export class Limits {
  private readonly arrivals = { rate: [] as Array<number>, submitRate: [] as Array<number> }
  private readonly inFlight = new Map<Process, Set<Request>>()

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
