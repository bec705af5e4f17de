/** Answers the API's requests from the batch. */
import { HttpApiBuilder } from "@effect/platform"
import type { Batch, Operation, StoreError } from "bide"
import { type Cause, Effect, Layer } from "effect"
import { Api, Conflict, NotFound, type Render, Unavailable } from "./Api.js"
import { type Order, Renders } from "./Renders.js"

type Failure = Batch.ItemRefused | Cause.NoSuchElementException | Operation.StepFailed | StoreError | Unavailable

const toRender = (outcome: Batch.Outcome<Order, unknown, unknown>): Render => ({
  id: outcome.key,
  state: outcome.state,
  ...("result" in outcome && { result: outcome.result }),
  ...("error" in outcome && { error: outcome.error.message }),
})

const answer = (outcome: Effect.Effect<Batch.Outcome<Order, unknown, unknown>, Failure>) =>
  Effect.catchTags(Effect.map(outcome, toRender), {
    NoSuchElementException: () => new NotFound({ message: "There is no such render." }),
    ItemRefused: () => new Conflict({ message: "This id has been used for another scene." }),
    StepFailed: ({ message }) => new Conflict({ message: `It could not be cancelled: ${message}` }),
    // Its message names the database, which is no business of a client's.
    StoreError: () => new Unavailable({ message: "The service is stopping." }),
  })

const handlers = HttpApiBuilder.group(Api, "renders", (handlers) =>
  Effect.map(Renders, ({ batch, isReady, status }) =>
    handlers
      .handle("health", () => Effect.map(isReady, (ready) => ({ ready })))
      .handle("status", () => status)
      .handle("add", ({ path, payload }) =>
        answer(Effect.flatMap(batch, ({ add, get }) => Effect.flatMap(add({ ...path, ...payload }), get))),
      )
      .handle("get", ({ path }) => answer(Effect.flatMap(batch, ({ get }) => get(path.id))))
      .handle("outcome", ({ path }) => answer(Effect.flatMap(batch, ({ outcome }) => outcome(path.id))))
      .handle("cancel", ({ path }) => answer(Effect.flatMap(batch, ({ cancel }) => cancel(path.id)))),
  ),
)

/** The whole service. It needs an HTTP server, a store, a `Poller` and a `SwrCache`. */
export const Service = HttpApiBuilder.serve().pipe(
  Layer.provide(HttpApiBuilder.api(Api)),
  Layer.provide(handlers),
  Layer.provideMerge(Renders.Default),
)
