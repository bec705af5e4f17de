/** A poll or a cancel is made long after the reply that its holes read, so what they read is held in the handle. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Record from "effect/Record"
import { View } from "../../http/View.js"
import * as Json from "../../text/Json.js"
import * as Expression from "../language/Expression.js"
import { Raw } from "../language/functions.js"
import type { Hole } from "../language/Template.js"
import type { Unworkable } from "../language/Unworkable.js"
import type { Request } from "./Request.js"
import type { Held, Visit } from "./Visit.js"

export const ofValue = (value: unknown): Held => (value instanceof Raw ? { value: value.value, raw: true } : { value })

/** As little of a reply as the hole needs. */
export const ofReply = ({ names, references, variables }: Hole, { body, reply }: View): Held => {
  const fields = references.filter(({ name }) => name === "body").map(({ field }) => field)
  const isWhole = names.includes("text") || variables.includes("css") || fields.includes(undefined)
  const text =
    isWhole || !Predicate.isRecord(body)
      ? reply.text
      : Json.stringify(Record.filter(body, (_, name) => fields.includes(name)))
  const { "set-cookie": _, ...all } = reply.headers
  const headers = variables.includes("header") || variables.includes("link") ? all : {}
  return { reply: { ...reply, url: new URL(reply.url).origin, headers, text } }
}

export const valuesOf = ({ holes, step }: Request, visit: Visit): Effect.Effect<Map<Hole, unknown>, Unworkable> => {
  const { held } = visit
  const values = new Map<Hole, unknown>()
  if (held === undefined || (step !== "poll" && step !== "cancel")) return Effect.succeed(values)
  return Effect.gen(function* () {
    for (const hole of holes) {
      if (!Object.hasOwn(held, hole.source)) continue
      const { raw, reply, value } = held[hole.source]!
      if (reply) values.set(hole, yield* Expression.evaluate(hole, visit.scope(new View(reply))))
      else values.set(hole, raw ? new Raw(value) : value)
    }
    return values
  })
}
