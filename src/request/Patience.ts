/** How long failures that no other item's success contradicts are put down to the service. Pure. */
import type { Verdict } from "./Verdict.js"

export interface Evidence {
  /** How many different items have failed on the route since it last worked. */
  readonly items: number
  /** Whether the origin has ever worked for this batch, and whether the route has in this process. */
  readonly originHasWorked: boolean
  readonly routeHasWorked: boolean
  /** Whether the origin has since accepted requests of another step. */
  readonly otherStepsWork: boolean
  /** On a shared store, whether it has since accepted another worker's. */
  readonly otherWorkers: "none" | "unheard" | "work"
}

/** `full` lasts for `retry.outage`, and then ends the run. After `brief`, each failure is its item's own. */
export type Patience = "none" | "brief" | "full"

/** Long enough for a restart or a change of network, and short enough that a bad item fails soon. */
export const briefly = 15_000

/** Fewer items than this may all be bad by chance. */
const many = 5

export const patienceFor = ({ declared, meaning }: Verdict, evidence: Evidence): Patience => {
  const { items, originHasWorked, otherStepsWork, otherWorkers, routeHasWorked } = evidence
  if (declared) return "full"
  if (meaning === "rejected") return "none"
  // What another worker has seen may not have been heard yet.
  if (!originHasWorked) return otherWorkers === "none" ? "none" : "brief"
  const isNarrow = otherStepsWork && items < many
  const isLone = otherStepsWork && items <= 1
  switch (meaning) {
    case "unreachable":
    case "untrusted":
    case "away":
      return isNarrow ? "brief" : "full"
    case "broken":
    case "page":
      return isLone ? "none" : isNarrow || !routeHasWorked ? "brief" : "full"
    case "astray":
      return isNarrow ? "none" : routeHasWorked ? "full" : otherStepsWork ? "none" : "brief"
    case "missing":
      return routeHasWorked && !isLone ? "brief" : "none"
    case "denied":
    case "forbidden":
      // One worker's bad token must not fail jobs that the others can collect.
      if (otherWorkers === "work") return isLone ? "none" : "full"
      if (otherWorkers === "unheard") return isLone ? "none" : "brief"
      return meaning === "denied" && routeHasWorked && !isLone ? "brief" : "none"
    default:
      return "none"
  }
}
