/** What a step's failure means for its item. */
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Inspectable from "effect/Inspectable"
import * as Option from "effect/Option"
import { PausedTooLong } from "../../../services/Budget.js"
import { RequestFailed } from "../../../services/Poller.js"
import { type Fault, StepFailed } from "../Operation.js"

export interface Diagnosis {
  readonly message: string
  readonly fault: Fault
  readonly step?: string | undefined
  readonly status?: number | undefined
  readonly missing?: boolean | undefined
  readonly retryAfter?: number | undefined
}

export const faultOf = (error: RequestFailed): Fault => {
  if (error.unsure) return "transient"
  return error.reason === "Connect" || error.reason === "Deadline" || error.reply?.status === 503
    ? "refused"
    : "permanent"
}

const messageOf = (error: unknown): string =>
  error instanceof Error && error.message !== "" ? error.message : Inspectable.toStringUnknown(error, 0)

export const diagnose = <E>(error: unknown, classify: ((error: E) => Fault) | undefined): Diagnosis => {
  const message = messageOf(error)
  if (error instanceof StepFailed) {
    const { fault, missing, retryAfter, status, step } = error
    return {
      message,
      fault,
      missing,
      status,
      step,
      retryAfter: retryAfter === undefined ? undefined : Duration.toMillis(retryAfter),
    }
  }
  if (error instanceof RequestFailed) return { message, fault: faultOf(error), status: error.reply?.status }
  if (error instanceof PausedTooLong) return { message, fault: "refused" }
  return { message, fault: Cause.isTimeoutException(error) ? "transient" : (classify?.(error as E) ?? "transient") }
}

/** A defect fails its own item and no other. Nothing is known of what it did, so it counts as transient. */
export const diagnoseCause = <E>(cause: Cause.Cause<unknown>, classify: ((error: E) => Fault) | undefined): Diagnosis =>
  Option.match(Cause.failureOption(cause), {
    onSome: (error) => diagnose(error, classify),
    onNone: () => ({ message: messageOf(Cause.squash(cause)), fault: "transient" }),
  })
