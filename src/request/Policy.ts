/** What to do after a try, given its verdict and how the request has fared so far. Pure. */
import { isPassing, isRefusal, type Verdict } from "./Verdict.js"

export interface History {
  /** Failed tries that count against `retry.attempts`. */
  readonly attempts: number
  /** Tries that do not. */
  readonly excused: number
  readonly refreshes: number
  /** Whether the server may have acted on a try that then failed. */
  readonly acted: boolean
  /** Whether the server has taken the request, and redirected to its answer. */
  readonly underway: boolean
}

export const untried: History = { attempts: 0, excused: 0, refreshes: 0, acted: false, underway: false }

/** Whose fault a failure is. `unknown` until a control request has been made; `outage` while the service is down. */
export type Blame = "item" | "unknown" | "service" | "outage"

/** Times are in milliseconds. */
export interface Situation {
  readonly now: number
  /** Waits that end after this are not begun. */
  readonly until: number
  readonly attempts: number
  /** Whether the request may be sent again after it may have arrived. */
  readonly repeatable: boolean
  /** Whether its job is so new that some of the service's nodes may not know it. */
  readonly isNew: boolean
  /** How long it waited between getting its credentials and leaving, if it has any that can be fetched again. */
  readonly credentialsAge: number | undefined
}

export type Action =
  /** The reply is the answer. */
  | "accept"
  /** Go on to where it points. */
  | "follow"
  /** Fetch the credentials again, and repeat. */
  | "refresh"
  /** Repeat after a moment. */
  | "nudge"
  /** Repeat when the server allows. */
  | "wait"
  /** Repeat after the schedule's next pause. */
  | "retry"
  /** Make a control request, to learn whose fault it is. */
  | "ask"
  /** Leave the item as it is until the service is back. */
  | "hold"
  | "halt"
  /** The server's wait outlasts the deadline. */
  | "late"
  | "fail"

/** Credentials that waited this long for a limit may have run out meanwhile, so their refusal proves nothing. */
const longWait = 1000
const mostRefreshes = 5

/** The action for a try that is no sign of trouble. */
export const inTheUsualWay = (verdict: Verdict, history: History, situation: Situation): Action | undefined => {
  const { credentialsAge, isNew, repeatable } = situation
  if (verdict.meaning === "accepted") return "accept"
  if (verdict.meaning === "moved") return "follow"
  if (verdict.meaning === "halt") return "halt"
  if (verdict.status === 404 && isNew) return "nudge"
  if (verdict.meaning !== "denied" || credentialsAge === undefined || (history.acted && !repeatable)) return undefined
  const isWorthIt = history.refreshes === 0 || (credentialsAge >= longWait && history.refreshes < mostRefreshes - 1)
  return isWorthIt ? "refresh" : undefined
}

const byBlame = { unknown: "ask", service: "hold", outage: "hold" } as const

/** The action for any other try. */
export const inTrouble = (verdict: Verdict, history: History, situation: Situation, blame: Blame): Action => {
  const { attempts, now, repeatable, until } = situation
  const { acted, meaning, wait = 0 } = verdict
  const isLate = now + wait > until
  if (isRefusal(verdict)) return isLate ? "late" : "wait"
  const end = meaning === "page" ? "accept" : "fail"
  if (acted && !repeatable) return end
  if (blame === "outage") return "hold"
  if (isPassing(verdict) && isLate && wait > 0) return "late"
  if (isPassing(verdict) && history.attempts + 1 < attempts && now < until) return "retry"
  return blame === "item" ? end : byBlame[blame]
}

/** Whether a reply that was reached by a redirect says that the request which led to it did nothing. */
export const undoes = (verdict: Verdict): boolean =>
  verdict.meaning === "busy" ||
  verdict.meaning === "halt" ||
  (verdict.status !== undefined && verdict.status < 300 && !verdict.acted)

export const after = (history: History, verdict: Verdict, action: Action): History => {
  if (action === "follow") return { ...history, attempts: 0, underway: history.underway || verdict.acted }
  const counts = action === "retry" || action === "fail"
  return {
    attempts: action === "hold" ? 0 : history.attempts + Number(counts),
    excused: history.excused + Number(!counts),
    refreshes: history.refreshes + Number(action === "refresh"),
    acted: history.acted || verdict.acted,
    underway: history.underway && !undoes(verdict),
  }
}
