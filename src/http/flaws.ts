/** What keeps a reply from being a result, and what casts doubt on it. */
import * as Predicate from "effect/Predicate"
import { field, type View } from "./View.js"

/** Why a reply that was read is no value. It completes "the reply ...". */
export const flawOf = (view: View): string | undefined => {
  if (view.isBrokenJson) return "should be JSON and is not"
  if (view.body !== undefined) return undefined
  const { headers, text } = view.reply
  const isText = /^text\/|json|xml/.test(headers["content-type"] ?? "")
  return text.includes("\0") || (!isText && text.includes("\ufffd"))
    ? "is not text, and has to be saved to a file"
    : undefined
}

/** A field that seems to say how a job stands. */
export interface Sign {
  /** The reply's words: `status is "queued"`. */
  readonly says: string
  /** The field, as an expression. */
  readonly source: string
  readonly value: string | boolean
}

const unfinished =
  /^(accepted|submitted|scheduled|queued|enqueued|in.?queue|pending|waiting|not.?started|starting|started|running|executing|processing|working|in.?progress)$/i
const failed = /^(failed|failure|error|errored|aborted)$/i

const stateName = /^(job|task|processing|operation)?_?(status|state|phase)$/i
const flagName = /^(is_?)?(done|finished|completed?|ready)$/i
const wrapperName = /^(job|task|operation|data|metadata|status)$/i
const inXml = /<(?:\w+:)?((?:job)?(?:status|state|phase))(?:\s[^<>]*)?>\s*([\w -]{1,20}?)\s*</i

const signsIn = (value: unknown, path: string, depth: number): ReadonlyArray<Sign> =>
  Object.entries(Predicate.isRecord(value) ? value : {}).flatMap(([name, value]) => {
    const isSign = (stateName.test(name) && typeof value === "string") || (flagName.test(name) && value === false)
    if (isSign) return [{ says: `${name} is ${JSON.stringify(value)}`, source: `${path}.${name}`, value }]
    return depth > 0 && wrapperName.test(name) ? signsIn(value, `${path}.${name}`, depth - 1) : []
  })

const signsOf = ({ body, reply }: View): ReadonlyArray<Sign> => {
  if (body !== undefined) return signsIn(body, "body", 1)
  const [, name, value] = inXml.exec(reply.text.slice(0, 4096)) ?? []
  if (value !== undefined) return [{ says: `${name} is "${value}"`, source: `$css("${name}")`, value }]
  const text = reply.text.length < 30 ? reply.text.trim() : ""
  return [{ says: `its text is "${text}"`, source: "$trim(text)", value: text }]
}

/** The field by which a reply looks like that of an unfinished job. */
export const looksUnfinished = (view: View): Sign | undefined =>
  signsOf(view).find(({ value }) => value === false || unfinished.test(String(value)))

/** The field by which a reply looks like that of a failed job. */
export const looksFailed = (view: View): Sign | undefined =>
  field(view.body, "success") === false
    ? { says: "success is false", source: "body.success", value: false }
    : signsOf(view).find(({ value }) => failed.test(String(value)))
