/** Reads replies for an operation, and says what it means for the item if that fails. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { Reply, ServerEvent } from "../../services/Poller.js"
import { toSchema } from "../engine/Codec.js"
import * as Operation from "../engine/Operation.js"
import { parseEvents } from "../text/events.js"
import { excerpt } from "../text/Words.js"
import { Unreadable, View } from "./View.js"

/** A reply that was accepted may have started a job, whatever it holds. */
export const unreadable = (reply: Reply, reason: string): Operation.StepFailed =>
  new Operation.StepFailed({
    message: `the reply (${reply.status}) ${reason}: ${excerpt(reply.text)}`,
    fault: "transient",
    status: reply.status,
  })

export const rejected = (reason: string): Operation.StepFailed =>
  new Operation.StepFailed({ message: excerpt(reason, 500), fault: "permanent" })

/** `View` throws for JSON that nests too deep. */
export const read = <A>(view: View, get: (view: View) => A): Effect.Effect<A, Operation.StepFailed> =>
  Effect.catchAllDefect(
    Effect.sync(() => get(view)),
    (thrown) =>
      thrown instanceof Unreadable
        ? unreadable(view.reply, thrown.message.replace(/^the reply /, ""))
        : Effect.die(thrown),
  )

export const decode = <A>(schema: Operation.SchemaOf<A>, value: unknown): Effect.Effect<A, Operation.StepFailed> =>
  Effect.mapError(
    Schema.decodeUnknown(toSchema(schema))(value),
    ({ message }) => new Operation.StepFailed({ message, fault: "transient" }),
  )

/** Decodes a reply's JSON, whatever its Content-Type. Integers past 2^53 are `bigint`s. */
export const json =
  <A>(schema: Operation.SchemaOf<A>) =>
  (reply: Reply): Effect.Effect<A, Operation.StepFailed> =>
    Effect.flatMap(
      read(new View(reply), ({ body }) => body),
      (body) => (body === undefined ? unreadable(reply, "should be JSON and is not") : decode(schema, body)),
    )

/** The server-sent events in a reply. To hear them as they arrive, give `Poller.request` the option `enough`. */
export const events = (reply: Reply): ReadonlyArray<ServerEvent> => parseEvents(reply.text)
