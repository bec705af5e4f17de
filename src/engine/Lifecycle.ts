/**
 * Every change of an item's state. Pure. It alone leads back to a submit: on proof that no job exists, under an id that
 * makes a repeat harmless, or on the user's order.
 */
import * as Data from "effect/Data"
import type { Entry, Progress, State } from "../../services/Ledger.js"
import { type Remark, type SavedError, savedError } from "./Outcome.js"

/** An item's state together with what is known of its job. */
export type Phase =
  | "queued"
  /** Queued, to be sent again under the id of a submit that may have arrived. */
  | "repeating"
  | "sending"
  /** Its submit was lost, and its job is being looked for. */
  | "doubted"
  | "waiting"
  /** Its job was missing, and is polled once more. */
  | "rechecking"
  | "done"
  /** Failed or cancelled, and no job is left. */
  | "dead"
  /** Failed, though its job is there. */
  | "left"
  /** Failed or cancelled, and its job could not be found. */
  | "missing"
  /** Failed on a submit that may have arrived, and is safe to repeat. */
  | "unanswered"
  | "unsure"

interface Says {
  readonly remark: Remark
}
interface Holds {
  readonly handle: string
}

export type Event = Data.TaggedEnum<{
  /** A submit is about to leave. */
  Leaving: { readonly submitId: string; readonly remark: Remark | undefined }
  /** It has surely started nothing, and will be tried again. */
  Refused: { readonly before: Entry }
  /** It has surely started nothing, and will not. */
  Rejected: Says
  Accepted: Holds & { readonly submitId: string }
  /** It may have started a job: it can be repeated, the job can be looked for, or neither. */
  Unanswered: Says
  Doubted: Says
  Lost: Says
  Found: Holds
  /** A search has proved that it started none. */
  NotFound: object
  /** The job is unfinished, and this is its handle now. */
  Seen: Holds
  Finished: { readonly result: string }
  JobFailed: Says
  /** The job ended without doing the work, for a passing reason. */
  Again: Says
  GaveUp: Says
  Missing: Says
  /** The job is missing a second time, at an address that works. */
  Gone: object
  Cancelled: Says
  /** The user asks for another try, which is no leave to pay twice. */
  Retry: object
  /** The user accepts the risk of paying twice. */
  Ordered: object
  Attached: Holds
  /** Its row has left the input. */
  Dropped: object
}>

export const Event = Data.taggedEnum<Event>()

type Row = { readonly [E in Event["_tag"]]?: Phase }

const whileWaiting: Row = {
  Seen: "waiting",
  Finished: "done",
  JobFailed: "dead",
  Again: "queued",
  GaveUp: "left",
  Missing: "missing",
  Cancelled: "dead",
}
const inDoubt: Row = { Accepted: "waiting", Unanswered: "unanswered", Doubted: "doubted", Lost: "unsure" }

export const transitions: { readonly [P in Phase]: Row } = {
  queued: {
    Leaving: "sending",
    Rejected: "dead",
    Accepted: "waiting",
    Doubted: "doubted",
    Lost: "unsure",
    Cancelled: "dead",
    Dropped: "queued",
  },
  repeating: { ...inDoubt, Leaving: "sending" },
  sending: { ...inDoubt, Leaving: "sending", Refused: "queued", Rejected: "dead", Attached: "waiting" },
  doubted: {
    Accepted: "waiting",
    Found: "waiting",
    Attached: "waiting",
    NotFound: "queued",
    Rejected: "dead",
    Lost: "unsure",
    Ordered: "queued",
  },
  waiting: whileWaiting,
  rechecking: { ...whileWaiting, Gone: "queued" },
  done: { Finished: "done", Attached: "done" },
  dead: { Retry: "queued", Attached: "waiting", Dropped: "queued" },
  left: { Retry: "waiting", Attached: "waiting", Cancelled: "dead", GaveUp: "left", Missing: "missing" },
  missing: { Retry: "rechecking", Ordered: "rechecking", Attached: "waiting" },
  unanswered: { Retry: "repeating", Accepted: "waiting", Attached: "waiting" },
  unsure: { Doubted: "doubted", Found: "waiting", Accepted: "waiting", Attached: "waiting", Ordered: "queued" },
}

const endedWith = { none: "dead", left: "left", missing: "missing", unknown: "unanswered" } as const

export const phaseOf = (entry: Entry): Phase => {
  const saved = savedError(entry)
  switch (entry.state) {
    case "queued":
      return saved?.job === "unknown" ? "repeating" : "queued"
    case "submitting":
      return saved?.doubtedAt === undefined ? "sending" : "doubted"
    case "waiting":
      return saved === undefined ? "waiting" : "rechecking"
    case "failed":
    case "cancelled":
      return endedWith[saved!.job]
    default:
      return entry.state
  }
}

export const allows = (entry: Entry, event: Event["_tag"]): boolean => event in transitions[phaseOf(entry)]

/** The user has ordered its submit, although an earlier one may have started a job. */
export const isOrdered = ({ error, state, submitId }: Entry): boolean =>
  state === "queued" && error === null && submitId !== null

/** Whether no job is there, and none has been paid for that the user has not already asked to do again. */
export const isFree = (entry: Entry): boolean => (phaseOf(entry) === "queued" ? !isOrdered(entry) : isUnpaid(entry))

const isUnpaid = (entry: Entry): boolean => phaseOf(entry) === "dead" && entry.submittedAt === null

/** Whether its job may be running. If Bide gave up polling it, the server knows nothing of that. */
export const mayRun = (entry: Entry): boolean =>
  entry.state === "waiting" || (phaseOf(entry) === "left" && savedError(entry)?.step === "poll")

/** The id that its next submit must carry. After a job or a rejection it needs a new one, or the server would replay that. */
export const keptId = (entry: Entry): string | null => {
  const saved = savedError(entry)
  return saved?.job === "none" && !saved.keepsId ? null : entry.submitId
}

const shapes: { readonly [P in Phase]: readonly [State, SavedError["job"]] } = {
  queued: ["queued", "none"],
  repeating: ["queued", "unknown"],
  sending: ["submitting", "unknown"],
  doubted: ["submitting", "unknown"],
  waiting: ["waiting", "left"],
  rechecking: ["waiting", "missing"],
  done: ["done", "none"],
  dead: ["failed", "none"],
  left: ["failed", "left"],
  missing: ["failed", "missing"],
  unanswered: ["failed", "unknown"],
  unsure: ["unsure", "unknown"],
}

const untouched = { submitId: null, handle: null, submittedAt: null, waitingSince: null, endedAt: null, error: null }

/** What an event writes. A job's handle and a submit's id stay until those of a new job replace them. */
export const after = (entry: Entry, event: Event, now: number): Partial<Progress> => {
  const from = phaseOf(entry)
  const to = transitions[from][event._tag]
  if (to === undefined) throw new Error(`an item that is ${from} cannot be ${event._tag}`)
  const [state, job] = shapes[to]
  const saved = savedError(entry)
  const saying = (remark: Partial<Remark> | undefined): string => JSON.stringify(Object.assign({}, remark, { job }))
  const polled = { state, waitingSince: now, endedAt: null, error: null }

  switch (event._tag) {
    case "Leaving":
      return { state, submitId: event.submitId, error: event.remark ? saying(event.remark) : null }
    case "Refused":
      return { state, submitId: event.before.submitId, error: event.before.error }
    case "Accepted":
      return { submitId: event.submitId, handle: event.handle, submittedAt: now, ...polled }
    case "Found":
    case "Attached": {
      const submittedAt = saved?.doubtedAt ?? entry.endedAt ?? now
      return to === "done" ? { handle: event.handle } : { ...polled, handle: event.handle, submittedAt }
    }
    case "Seen":
      return { handle: event.handle, error: null }
    case "Finished":
      return { state, result: event.result, error: null, endedAt: now }
    case "Doubted":
      return { state, endedAt: null, error: saying({ doubtedAt: now, ...event.remark }) }
    case "NotFound":
      return { state, error: saying({ keepsId: true, tries: saved?.tries }) }
    case "Again":
    case "Gone":
      return { state, error: saying({}) }
    case "Retry":
      if (to === "waiting") return polled
      if (to === "rechecking") return { ...polled, error: saying({}) }
      if (to === "repeating") return { state, endedAt: null }
      if (isUnpaid(entry) && !saved?.keepsId) return { state, ...untouched }
      return { state, endedAt: null, error: saying({ keepsId: saved?.keepsId }) }
    case "Ordered":
      // Under the same id, a server that honours it starts no second job.
      return to === "queued" ? { state, endedAt: null, error: null } : { ...polled, error: saying({ ordered: true }) }
    case "Dropped":
      return { state, ...untouched }
    default: {
      const isCancelled = event._tag === "Cancelled" || event.remark.step === "cancel"
      return { state: isCancelled ? "cancelled" : state, endedAt: now, error: saying(event.remark) }
    }
  }
}
