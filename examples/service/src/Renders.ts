/** The batch behind the service. */
import { HttpClientRequest } from "@effect/platform"
import { Batch, Http, SwrCache } from "bide"
import { Readiness } from "bide/patterns"
import { Config, DateTime, Effect, Redacted } from "effect"
import { Unavailable } from "./Api.js"

export interface Order {
  readonly id: string
  readonly scene: string
}

export const renderAt = (vendor: URL, token: Redacted.Redacted) =>
  Http.operation({
    key: ({ id }: Order) => id,
    request: ({ scene }) =>
      HttpClientRequest.post(new URL("jobs", vendor)).pipe(
        HttpClientRequest.bearerToken(Redacted.value(token)),
        HttpClientRequest.bodyUnsafeJson({ scene }),
      ),
    cancel: (url) => HttpClientRequest.del(url),
  })

export class Renders extends Effect.Service<Renders>()("Renders", {
  scoped: Effect.gen(function* () {
    const render = renderAt(yield* Config.url("VENDOR_URL"), yield* Config.redacted("VENDOR_TOKEN"))

    // Opening a batch waits for the database, so it is done in the background. The store has retries of its own.
    const opening = yield* Readiness.make(
      Batch.open(render, { name: "renders", submitRate: "2/s", jobs: 50, poll: { every: "1 second" } }),
      { while: () => false },
    )
    const isReady = Effect.map(opening.status, ({ _tag }) => _tag === "Ready")
    const batch = Effect.if(isReady, {
      onTrue: () => Effect.orDie(opening.await),
      onFalse: () => new Unavailable({ message: "The service is starting or stopping." }),
    })

    const statuses = yield* (yield* SwrCache).make({
      name: "status",
      lookup: () =>
        Effect.gen(function* () {
          const { counts, halted } = yield* (yield* batch).progress
          return { counts, halted, asOf: yield* DateTime.now }
        }),
      ttl: "5 seconds",
      stale: "5 seconds",
    })

    return {
      isReady,
      batch,
      status: statuses.get("all"),
      /** Fails if the store cannot be opened, or breaks for good. */
      failure: Effect.flatMap(opening.await, (batch) => batch.await),
    }
  }),
}) {}
