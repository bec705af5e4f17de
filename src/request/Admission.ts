/** Whether a request may leave now, given the health of the service. It has no clock: callers pass the time. */
import { type Health, isSpending } from "./Health.js"
import { type Route, several } from "./Route.js"

export interface Wait {
  /** A server's pause; an outage; or another request that is finding out. */
  readonly because: "pause" | "outage" | "turn"
  readonly until: number
  /** The route whose gate to ask again. */
  readonly route: Route
}

/** `probe`: go, alone. `ask`: this may cost money, so make a control request first. */
export type Admission = "go" | "probe" | "ask" | Wait

/** A route that nobody has probed for this long has no item left that needs it. */
export const forsaken = 180_000

/** Whether results cannot be collected by this route, so that no further job should be paid for. */
const holdsSubmits = (health: Health, route: Route, submits: Route, now: number): boolean => {
  if (isSpending(route.step) || route.step === "cancel") return false
  // Where items go to servers of their own, one's trouble is not another's.
  if (route.origin !== submits.origin && health.origin(route.origin).routes.has("submit")) return false
  return route.pausedUntil > now || (route.condition === "down" && route.isWide && now < route.nextTry + forsaken)
}

/** Items come back spread over a time, so that the first is the probe. Those that have failed already come last. */
const spread = (health: Health, route: Route, key: string | undefined, from: number, now: number): number => {
  const { load, shared } = health.options
  // The trouble is this worker's own, so the item is offered to the others at once.
  if (shared && health.origin(route.origin).workedForOthersAt > route.since) return now + 250
  const span = Math.min(120_000, 20 * load().items, Math.max(1000, (now - route.since) / 4))
  const luck = (health.tick() * 0.6180339887498949) % 1
  const isKnown = key !== undefined && route.failing.has(key) && route.failing.size < load().items
  return Math.ceil(Math.max(from, now + 50) + span * (luck + Number(isKnown)))
}

/** The next moment at which a submit is tried although nothing shows that the service is back. Each may leave a doubt. */
export const nextGamble = ({ options }: Health, { doubts, heardAt, since }: Route): number => {
  const age = heardAt - since
  const gap = doubts < options.doubts ? Math.max(1000, age) : Math.max(30_000, 3 * age)
  return Math.min(heardAt + Math.min(gap, 1_800_000), since + options.outage)
}

/** `isRisky`: if its reply is lost, nobody will know whether it started a job. */
export const admit = (
  health: Health,
  route: Route,
  key: string | undefined,
  isRisky: boolean,
  now: number,
): Admission => {
  if (health.halt?.everything) return { because: "outage", until: now + 5000, route }
  if (health.troubled.size === 0) return "go"
  if (route.pausedUntil > now) return { because: "pause", until: route.pausedUntil, route }
  if (route.step === "submit") {
    for (const other of health.troubled) {
      if (!holdsSubmits(health, other, route, now)) continue
      return other.pausedUntil > now
        ? { because: "turn", until: other.pausedUntil, route }
        : { because: "outage", until: spread(health, other, undefined, other.nextTry, now), route }
    }
  }

  const isDown = route.condition === "down" && (route.isWide || (key !== undefined && route.suspects.has(key)))
  const isFull = route.condition === "refusing" && route.verdict?.meaning === "busy" && route.failing.size >= several
  const because = isDown ? "outage" : "turn"
  if (isDown || isFull || route.wary) {
    if (route.probeUntil > now)
      return { because, until: isDown ? spread(health, route, key, now + route.pauseAt(now), now) : now + 100, route }
    if ((isDown || isFull) && route.nextTry > now)
      return { because, until: spread(health, route, key, route.nextTry, now), route }
    return isRisky && isDown && route.doubts > 0 && !route.worthATry ? "ask" : "probe"
  }

  if (!isRisky || route.doubts === 0) return "go"
  const { submits } = health.options.load()
  if (route.doubts + submits < health.options.doubts) return "go"
  if (submits === 0)
    health.stop(`${route.doubts} submits in a row are in doubt, the last with: ${route.words()}`, false)
  return { because: "turn", until: now + 50, route }
}
