/** `Dispatcher` for many processes, on BullMQ's PostgreSQL backend. BullMQ is loaded when the first queue is opened. */
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as RcRef from "effect/RcRef"
import * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import { setBackOf } from "../base/setBack.js"
import { Database, type StoreError } from "../services/Database.js"
import { Dispatcher, type Task, type TaskQueue } from "../services/Dispatcher.js"
import { connect, type Connection } from "./bull/connect.js"
import { idOf, storable, toData } from "./bull/job.js"
import { serve } from "./bull/serve.js"
import { guarded } from "./dispatch/guarded.js"

export interface Options {
  /** The same as the `Database`'s. BullMQ keeps its tables in the schema `bullmq`. */
  readonly url: Redacted.Redacted
  /**
   * How long a process may be silent before others take over its steps. A batch needs 10 seconds or more, or a slow
   * commit can make an item unsure. Default: 12 seconds.
   */
  readonly lease?: Duration.DurationInput | undefined
}

/** Adding in bulk makes two temporary tables, which costs as much as adding this many one by one. */
const bulk = 16

const open = <Memo>(
  connection: Connection,
  name: string,
  lease: number,
): Effect.Effect<TaskQueue<Memo>, StoreError, Scope.Scope> =>
  Effect.gen(function* () {
    const { attempt, bull, pool, start } = connection
    const options = { connection: pool, defaultJobOptions: { removeOnComplete: true, removeOnFail: true } }
    const queue = yield* start(() => new bull.Queue(name, options, bull.createPostgresBackend))

    const add = async (tasks: ReadonlyArray<Task<Memo>>): Promise<void> => {
      const timestamp = Date.now()
      const jobs = tasks
        .toSorted((a, b) => a.due - b.due)
        .map(({ due, key, memo }) => ({
          name: "step",
          data: toData(key, memo),
          opts: { jobId: idOf(key), timestamp, delay: Math.max(0, storable(due) - timestamp) },
        }))
      if (jobs.length >= bulk) await queue.addBulk(jobs)
      else for (const { data, name, opts } of jobs) await queue.add(name, data, opts)
    }

    // BullMQ keeps due times by the clock. Once that is set back, a step that runs early does less harm than a stall.
    const catchUp = Effect.gen(function* () {
      const setBack = setBackOf(yield* Effect.clock)
      for (let known = 0; ;) {
        yield* Effect.sleep("2 seconds")
        const before = known
        known = setBack()
        if (known > before) yield* Effect.ignore(attempt(() => queue.promoteJobs()))
      }
    }).pipe(Effect.withClock(Clock.make()), Effect.interruptible, Effect.forkScoped)

    return {
      add: (tasks) => attempt(() => add(tasks)),
      serve: (step, { concurrency }) => Effect.zipRight(catchUp, serve(connection, step, { name, concurrency, lease })),
    }
  })

/**
 * Tasks outlive the process. Due times and leases go by the clocks of the machines, which should agree to within a
 * second or two, and never by a `TestClock`. Tasks that are overdue run in the order in which they were added.
 */
export const layer = ({ lease = "12 seconds", url }: Options): Layer.Layer<Dispatcher, never, Database> =>
  Layer.scoped(
    Dispatcher,
    Effect.gen(function* () {
      const database = yield* Database
      const connection = yield* RcRef.make({ acquire: connect(Redacted.value(url)) })
      return {
        open: <Memo>(name: string) =>
          Effect.gen(function* () {
            // This waits for the database to be ready. Ledgers in different schemas must not share a queue.
            const [row] = yield* database.use((sql) => sql<{ schema: string }>`SELECT current_schema() AS schema`)
            const qualified = ["bide", row!.schema, name].map(encodeURIComponent).join("/")
            const queue = yield* open<Memo>(yield* connection, qualified, Math.ceil(Duration.toMillis(lease)))
            return yield* guarded(name, queue)
          }),
      }
    }),
  )
