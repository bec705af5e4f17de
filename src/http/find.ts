/** Looks in a service's listing for the jobs of submits whose replies were lost. */
import * as Arr from "effect/Array"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type { Poller } from "../../services/Poller.js"
import type * as Operation from "../engine/Operation.js"
import { type Session, session } from "./browse.js"
import type { Connect } from "./connect.js"
import type { Trail } from "./Conventions.js"

export interface Find<Item, Job, E, R> {
  /**
   * The service's jobs, or at least those of `wanted`. It must fail unless it has read every page. The session has the
   * submit's origin and headers, and items whose headers differ are listed apart.
   */
  readonly list: (
    session: Session,
    wanted: ReadonlyArray<Operation.Context<Item>>,
  ) => Effect.Effect<Iterable<Job>, E, R>
  /** Whether a job is this item's, as by a `submitId` that its submit carried. */
  readonly match: (job: Job, context: Operation.Context<Item>) => boolean
  /** Where to poll it. A relative URL is read from the submit's. */
  readonly url: (job: Job) => string
  /** What is there: a document with a `status`, a `location` that answers 202 until the end, or the `resource`. */
  readonly by: "status" | "location" | "resource"
  /** How long a job may take to be listed. After that, no match proves that none started. Without it, nothing does. */
  readonly lag?: Duration.DurationInput | undefined
}

export const finder = <Item, Job, E, R, E2, R2>(
  { by, lag, list, match, url }: Find<Item, Job, E, R>,
  connect: Connect<Item, E2, R2>,
): Operation.Find<Item, { readonly trail: Trail }, unknown, E | E2, R | R2 | Poller> => ({
  lag,
  search: (wanted) =>
    Effect.gen(function* () {
      const items = yield* Effect.forEach(wanted, (context) =>
        Effect.map(connect(context), ({ site, submit }) => ({ context, site, submit })),
      )
      // Another account's listing would show no match, and so have the item paid for again.
      const accounts = Arr.groupBy(items, ({ site }) => JSON.stringify([site.baseUrl, site.headers]))
      const found = yield* Effect.forEach(Object.values(accounts), (group) =>
        Effect.gen(function* () {
          const contexts = group.map(({ context }) => context)
          const jobs = Array.from(yield* list(yield* session(group[0].site), contexts))
          return group.flatMap(({ context, submit }) =>
            jobs
              .filter((job) => match(job, context))
              .map((job) => ({ by, method: submit.method, url: new URL(url(job), submit.url).href }))
              .map((trail) => ({ key: context.key, handle: { trail } })),
          )
        }),
      )
      return found.flat()
    }),
})
