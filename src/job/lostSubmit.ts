/** Says what a job file does about a submit whose reply is lost, and how it could do better. */
import * as Words from "../text/Words.js"
import type { Job } from "./Job.js"

export const aboutLostSubmits = ({ find, submit }: Job): string => {
  const lead = "If the reply to a submit is lost,"
  if (submit.repeatable)
    return `${lead} it is sent again, which this job file declares harmless (submit.idempotencyHeader or repeatable).`
  if (find?.lag !== undefined)
    return `${lead} find looks for its job. If there is none after ${Words.duration(find.lag)}, the item is submitted again.`
  if (find)
    return `${lead} find looks for its job. If there is none, the item is unsure: give find.lag, and it is submitted again once that time has passed.`
  if (submit.exists)
    return `${lead} the item is unsure, and --retry-unsure sends it again, when submit.exists can recognise its job. If the service never takes one item twice, write submit.repeatable: true.`
  return [
    `${lead} the item is unsure, and waits for bide attach or --retry-unsure. To do better:`,
    "  where the service takes an idempotency key, name its header in submit.idempotencyHeader;",
    "  where it lists jobs, send {{ submitId }} with each and add a find section.",
  ].join("\n")
}
