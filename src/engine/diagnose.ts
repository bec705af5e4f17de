/** What an operation's error means for its item, and for the call that met it. Pure. */
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Inspectable from "effect/Inspectable"
import * as Option from "effect/Option"
import { PausedTooLong } from "../../services/Budget.js"
import { RequestFailed } from "../../services/Poller.js"
import { isAstray, ofMishap, ofStatus, type Verdict } from "../request/Verdict.js"
import { type Classify, type Failure, faultOf, StepFailed } from "./Operation.js"

export type Diagnosis = Omit<Failure, "retryAfter"> & { readonly retryAfter?: number | undefined }

const messageOf = (error: unknown): string =>
  error instanceof Error && error.message !== "" ? error.message : Inspectable.toStringUnknown(error, 0)

export const diagnose = <E>(error: unknown, classify: Classify<E> | undefined): Diagnosis => {
  const message = messageOf(error)
  if (error instanceof StepFailed) {
    const { astray, away, clue, exists, fault, halt, missing, status, step } = error
    const retryAfter = error.retryAfter === undefined ? undefined : Duration.toMillis(error.retryAfter)
    return { message, astray, away, clue, exists, fault, halt, missing, retryAfter, status, step }
  }
  if (error instanceof RequestFailed)
    return { message, fault: faultOf(error), status: error.reply?.status, astray: error.reply && isAstray(error.reply) }
  if (error instanceof PausedTooLong) return { message, fault: "refused" }
  const fault = Cause.isTimeoutException(error) ? "transient" : (classify?.(error as E) ?? "transient")
  return fault === "away" || fault === "halt" ? { message, fault: "refused", [fault]: true } : { message, fault }
}

/** A defect fails its own item and no other. Nothing is known of what it did, so it counts as transient. */
export const diagnoseCause = <E>(cause: Cause.Cause<unknown>, classify: Classify<E> | undefined): Diagnosis =>
  Option.match(Cause.failureOption(cause), {
    onSome: (error) => diagnose(error, classify),
    onNone: () => ({ message: messageOf(Cause.squash(cause)), fault: "transient" }),
  })

export const verdictOn = (error: unknown, { away, fault, halt, retryAfter, status }: Diagnosis): Verdict => {
  const acted = fault === "transient"
  if (halt) return { meaning: "halt", acted }
  if (away) return { meaning: "away", acted, declared: true }
  if (error instanceof RequestFailed) {
    const { meaning } = error.reason === "Status" ? ofStatus(status ?? 0) : ofMishap[error.reason]
    return { meaning: meaning === "limited" || meaning === "accepted" ? "rejected" : meaning, acted }
  }
  if (fault === "refused" && retryAfter) return { meaning: "limited", acted, wait: retryAfter }
  return { meaning: fault === "permanent" ? "rejected" : "broken", acted }
}
