/** What goes wrong between a process and the service. Each seed has a few kinds of mishap, so that each gets its turn. */
import type { Dice } from "../world/Dice.js"
import type { World } from "../world/World.js"
import { isSubmit, type Reply, type Request } from "./Service.js"

export interface Mishap {
  readonly name: string
  /** Whether the service acts on the request all the same. */
  readonly acts?: boolean
  /** What the client gets in place of the service's reply. */
  readonly gives: Reply | "no connection" | "reset" | "silence" | "half" | "late"
}

/** What stands before a service may use the very words with which the service reports a failed job. */
const gateway = (status: number, headers: Reply["headers"] = {}): Reply => ({
  status,
  headers,
  body: { status: "failed", message: "try later" },
})

const mishaps: ReadonlyArray<Mishap> = [
  { name: "no connection", gives: "no connection" },
  { name: "request reset", gives: "reset" },
  { name: "request lost", gives: "silence" },
  { name: "reply reset", acts: true, gives: "reset" },
  { name: "reply lost", acts: true, gives: "silence" },
  { name: "reply cut short", acts: true, gives: "half" },
  { name: "reply late", acts: true, gives: "late" },
  { name: "500 before", gives: { status: 500, body: { message: "oops" } } },
  { name: "500 after", acts: true, gives: { status: 500, body: { message: "oops" } } },
  { name: "502 before", gives: gateway(502) },
  { name: "504 after", acts: true, gives: gateway(504) },
  { name: "503", gives: gateway(503) },
  { name: "503 with a wait", gives: gateway(503, { "retry-after": "2" }) },
  { name: "429", gives: gateway(429) },
  { name: "429 with a wait", gives: gateway(429, { "retry-after": "3" }) },
  { name: "429 with a long wait", gives: gateway(429, { "retry-after": "25" }) },
  { name: "401", gives: gateway(401) },
  { name: "403", gives: { status: 403, body: { message: "forbidden" } } },
  { name: "a gateway's 404", gives: { status: 404, body: "<html>no backend</html>" } },
  { name: "a login page", gives: { status: 200, body: "<html>please log in</html>" } },
]

const reaches = {
  "all requests": () => true,
  submits: isSubmit,
  "all but submits": (request: Request) => !isSubmit(request),
}

export class Weather {
  /** Once this is set, nothing more goes wrong anywhere. */
  isCalm = false
  /** Features add to these, and take out what their job file could not tell from an answer. */
  mishaps = [...mishaps]
  private readonly dice: Dice
  private readonly share: number
  private outage: { readonly mishap: Mishap; readonly reach: keyof typeof reaches; readonly until: number } | undefined

  constructor(private readonly world: World) {
    this.dice = world.dice.for("weather")
    this.share = this.dice.pick(0, 0.05, 0.15, 0.15, 0.4)
  }

  mishapFor(request: Request): Mishap | undefined {
    const { dice, world } = this
    if (this.isCalm) return undefined
    if (this.outage && world.time.now < this.outage.until && reaches[this.outage.reach](request))
      return this.outage.mishap
    if (!dice.chance(this.share)) return undefined

    const kinds = this.mishaps.filter(({ name }) => world.dice.for(name).chance(0.3))
    if (kinds.length === 0) return undefined
    const mishap = dice.pick(...kinds)
    if (dice.chance(0.1)) this.beginOutage(mishap)
    return mishap
  }

  private beginOutage(mishap: Mishap): void {
    const { story, time } = this.world
    const reach = this.dice.pick("all requests", "all requests", "submits", "all but submits")
    const lasts = this.dice.pick(2000, 12_000, 40_000)
    this.outage = { mishap, reach, until: time.now + lasts }
    story.count("outages")
    story.tell(`for ${lasts / 1000} s, ${reach} meet: ${mishap.name}`)
  }
}
