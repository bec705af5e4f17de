/** Takes from a reply what later requests need. */
import * as Effect from "effect/Effect"
import * as Eager from "../../../base/eager.js"
import type { View } from "../../http/View.js"
import type { Job } from "../Job.js"
import * as Expression from "../language/Expression.js"
import { signs } from "../language/signatures.js"
import * as Template from "../language/Template.js"
import { type Unworkable, unworkable } from "../language/Unworkable.js"
import * as Held from "../request/held.js"
import type { Request } from "../request/Request.js"
import { bare, isAbsolute } from "../request/url.js"
import type { Visit } from "../request/Visit.js"

export type Captures = Readonly<Record<string, unknown>>

/** The captures that have a value. Each can use those before it. */
export const captures = Eager.fn(function* (
  { capture }: Pick<Request, "capture">,
  visit: Visit,
  view: View,
  local?: Captures,
): Effect.fn.Return<Captures, Unworkable> {
  const found: Record<string, unknown> = {}
  for (const [name, expression] of capture) {
    const value = yield* Expression.evaluate(expression, visit.scope(view, { ...local, ...found }))
    if (value !== undefined) found[name] = value
  }
  return found
})

/** Fails for the first capture that has no value. A job's id cannot be `null`, but a finished job's field can. */
export const complete = (
  { capture, step }: Pick<Request, "capture" | "step">,
  found: Captures = {},
): Effect.Effect<void, Unworkable> => {
  const isMissing = (value: unknown): boolean => value === undefined || (value === null && step === "submit")
  const missing = capture.find(([name]) => isMissing(found[name]))
  return missing ? unworkable(`the capture ${missing[0]} (\`${missing[1].source}\`) has no value`) : Effect.void
}

/** Every capture, or a failure. */
export const allCaptures = (
  request: Pick<Request, "capture" | "step">,
  visit: Visit,
  view: View,
  local?: Captures,
): Effect.Effect<Captures, Unworkable> =>
  Eager.flatMap(captures(request, visit, view, local), (found) => Eager.map(complete(request, found), () => found))

export interface Memory {
  readonly keep: (visit: Visit, view: View, found: Captures) => void
  /** Keeps the values of the holes in `poll` and `cancel` that read the reply. One that has none keeps its last. */
  readonly hold: (visit: Visit, view: View) => Effect.Effect<void, Unworkable>
}

export const memoryOf = (job: Job): Memory => {
  const leads = job.requests.flatMap(({ url }) => Template.leadOf(url) ?? [])
  const links = new Set(leads.flatMap((lead) => [lead.source, ...lead.names]))
  const polled = job.poll?.request.holes.filter((hole) => hole.readsReply) ?? []
  const holes = [...polled, ...(job.cancel?.holes.filter((hole) => hole.readsReply) ?? [])]
  const sources = ["env", ...job.shared.map(({ name }) => name)]

  const noteSource = (visit: Visit, { reply }: View, name: string, value: unknown): void => {
    if (links.has(name) && !(typeof value === "string" && isAbsolute(value)))
      visit.from = { ...visit.from, [name]: bare(reply.url) }
  }

  return {
    keep: (visit, view, found) => {
      for (const name in found) {
        visit.captured = Object.assign({}, visit.captured, { [name]: found[name] })
        noteSource(visit, view, name, found[name])
      }
    },
    hold: (visit, view) =>
      holes.length === 0
        ? Effect.void
        : Effect.flatMap(Template.resolve(holes, visit.scope(view)), (values) => {
            for (const [hole, value] of values) {
              if (value === undefined || value === null) continue
              const { names, source } = hole
              const readsSecret = signs(hole) || names.some((name) => sources.includes(name))
              visit.held = { ...visit.held, [source]: readsSecret ? Held.ofReply(hole, view) : Held.ofValue(value) }
              noteSource(visit, view, source, value)
            }
            const missing = polled.find(({ source }) => visit.held?.[source] === undefined)
            return missing ? unworkable(`{{ ${missing.source} }}, which the poll needs, has no value`) : Effect.void
          }),
  }
}
