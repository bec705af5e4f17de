/** The `find` section. One that cannot find a job would have its item paid for again, so it is checked closely. */
import type { Expression } from "../language/Expression.js"
import type { Request } from "../request/Request.js"
import type { Compiler } from "./Compiler.js"
import type { Paged, Steps } from "./steps.js"

export interface Find extends Paged {
  readonly match: Expression
  /** Missing where the submit's captures read the match. */
  readonly capture: Request["capture"] | undefined
  readonly lag: number | undefined
}

const namesIn = (expressions: ReadonlyArray<Expression>): ReadonlyArray<string> =>
  expressions.flatMap(({ names }) => names)

/** The names that tell one item from another. */
export const ownNames = ({ pack, prepare }: Steps): ReadonlyArray<string> => [
  pack ? "rows" : "item",
  ...(pack ? ["group"] : []),
  "key",
  "submitId",
  ...prepare.flatMap(({ request }) => request.capture.map(([name]) => name)),
]

export const checkFind = (compiler: Compiler, { capture, match, request }: Find, steps: Steps): void => {
  const { poll, prepare, submit } = steps
  const used = namesIn([match, ...request.holes])
  if (!ownNames(steps).some((name) => used.includes(name)))
    throw compiler.error(
      ["find", "match"],
      "find uses nothing of the item, so every item would be given the same job",
      "Compare a field of the job with what the submit sent, for example body.data[ref = $$.submitId]",
    )

  const sent = namesIn([...prepare, submit].flatMap(({ request }) => request.holes))
  if (used.includes("submitId") && !sent.includes("submitId"))
    throw compiler.error(
      ["find"],
      "find looks for submitId, which the submit does not send",
      "Put {{ submitId }} in a field that the service keeps with the job.",
    )

  const given = capture?.map(([name]) => name)
  const missing = given && submit.request.capture.find(([name]) => !given.includes(name))
  if (missing)
    throw compiler.error(
      ["find", "capture"],
      `find.capture does not give ${missing[0]}, which submit.capture does`,
      `Add it, for example ${missing[0]}: match.${missing[0]}`,
    )
  if (poll?.request.url.length === 0 && submit.request.method === "POST" && !given?.includes("url"))
    throw compiler.error(
      ["find"],
      "poll has no url, so find must say where a job is polled",
      "Capture that address as url, for example capture: { url: match.href }",
    )
}
