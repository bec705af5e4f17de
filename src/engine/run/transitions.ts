/**
 * Every change of an item's state.
 *
 *     queued -> submitting -> waiting -> done | failed | cancelled
 *                    \-> unsure
 */
import type { Entry, Progress } from "../../../services/Ledger.js"
import { type SavedError, savedError } from "../Outcome.js"

type Set = Partial<Progress>

export const submitting = (submitId: string): Set => ({ state: "submitting", submitId })

/** The submit has surely started nothing, so the item is as it was before. */
export const refused = (before: Entry): Set => ({ state: "queued", submitId: before.submitId })

export const waiting = (submitId: string, handle: string, now: number): Set => ({
  state: "waiting",
  submitId,
  handle,
  submittedAt: now,
  waitingSince: now,
})

export const done = (result: string, now: number): Set => ({
  state: "done",
  result,
  handle: null,
  error: null,
  endedAt: now,
})

const ended =
  (state: Progress["state"]) =>
  (error: SavedError, now: number): Set => ({ state, error: JSON.stringify(error), endedAt: now })

export const failed = ended("failed")

export const cancelled = (now: number, job: "none" | "missing"): Set =>
  ended("cancelled")(
    { step: "cancel", message: job === "none" ? "the job was cancelled" : "the cancel request found no such job", job },
    now,
  )

export const unsure = (reason: string, now: number): Set =>
  ended("unsure")(
    {
      step: "submit",
      message: `${reason}. The job may have started: check at the service, and if it has not, retry the unsure items (--retry-unsure).`,
      job: "unknown",
    },
    now,
  )

export const requeued: Set = {
  state: "queued",
  submitId: null,
  handle: null,
  submittedAt: null,
  waitingSince: null,
  endedAt: null,
  error: null,
}

/** A job that is left, or may be, is polled again with a new deadline. Only one that is surely gone is submitted again. */
export const retried = (entry: Entry, now: number): Set => {
  switch (savedError(entry)?.job) {
    case "left":
      return { state: "waiting", waitingSince: now, endedAt: null, error: null }
    // The error stays as a mark: if the job is still missing, it is gone.
    case "missing":
      return { state: "waiting", waitingSince: now, endedAt: null }
    // With the same id, a server that honours it starts no second job.
    case "unknown":
      return { ...requeued, submitId: entry.submitId }
    default:
      return requeued
  }
}
