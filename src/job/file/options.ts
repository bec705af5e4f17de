/** The batch options that a job file sets. */
import { parseDuration } from "../../../base/spelling.js"
import type * as Batch from "../../engine/Batch.js"
import type { Compiler } from "./Compiler.js"
import type { JobFile } from "./JobFile.js"

/** Nothing for a field that is missing, or that is no plain duration. */
export const millis = (text: string | undefined): number | undefined =>
  text === undefined ? undefined : parseDuration(text)

export const optionsOf = (compiler: Compiler, { limits, poll, retry }: JobFile): Batch.Options => {
  const { deadline, every, first, max, min } = poll || {}
  if ((millis(min) ?? 0) > (millis(max) ?? Infinity))
    throw compiler.error(
      ["poll", "max"],
      `poll.max (${max}) is below poll.min (${min})`,
      "Raise one, or lower the other.",
    )
  return {
    ...limits,
    retry: { attempts: retry?.attempts, timeout: millis(retry?.timeout), outage: millis(retry?.outage) },
    poll: {
      every: millis(every),
      min: millis(min),
      max: millis(max),
      first: millis(first),
      deadline: millis(deadline),
    },
  }
}
