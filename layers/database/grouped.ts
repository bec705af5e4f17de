/**
 * Group commit: callers that arrive while a statement runs share the next one, and so its disk sync.
 * The "throughput" benchmark depends on this file.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import { isInTransaction } from "./transactions.js"

interface Call<In, Out, E> {
  readonly input: In
  readonly resume: (outcome: Effect.Effect<Out, E>) => void
}

const maxCalls = 1000
const maxWeight = 8_000_000

/** SQLite blocks the event loop, so without this turn of it no second caller could ever arrive. */
const nextTurn = Effect.async<void>((resume) => void setImmediate(() => resume(Effect.void)))

/**
 * Turns a function of many inputs into a function of one. `run` gives one output for each input, in order.
 * An interrupted caller stops waiting, and its input is still run. One inside a transaction runs alone, since the
 * group might wait for the connection that it holds.
 */
export const grouped = <In, Out, E>(
  run: (inputs: ReadonlyArray<In>) => Effect.Effect<ReadonlyArray<Out>, E>,
  weigh: (input: In) => number = () => 0,
): Effect.Effect<(input: In) => Effect.Effect<Out, E>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const calls: Array<Call<In, Out, E>> = []
    const work = yield* Effect.makeLatch()
    let closed = false

    const flush = Effect.suspend(() => {
      let size = 0
      for (let weight = 0; size < Math.min(calls.length, maxCalls) && weight < maxWeight; size++) {
        weight += weigh(calls[size]!.input)
      }
      const group = calls.slice(0, size)
      return Effect.map(Effect.exit(Effect.suspend(() => run(group.map(({ input }) => input)))), (exit) => {
        calls.splice(0, size)
        if (calls.length === 0) work.unsafeClose()
        group.forEach(({ resume }, index) =>
          resume(Exit.isSuccess(exit) ? Exit.succeed(exit.value[index]!) : Exit.failCause(exit.cause)),
        )
      })
    })

    yield* Effect.addFinalizer(() =>
      Effect.sync(() => {
        closed = true
        for (const { resume } of calls) resume(Effect.interrupt)
      }),
    )
    yield* work.await.pipe(
      Effect.zipRight(nextTurn),
      Effect.zipRight(flush),
      Effect.forever,
      Effect.interruptible,
      Effect.forkScoped,
    )

    const inGroup = (input: In): Effect.Effect<Out, E> =>
      Effect.async((resume) => {
        if (closed) return resume(Effect.interrupt)
        calls.push({ input, resume })
        work.unsafeOpen()
      })
    return (input) =>
      Effect.withFiberRuntime<Out, E>((fiber) =>
        isInTransaction(fiber) ? Effect.map(run([input]), ([output]) => output!) : inGroup(input),
      )
  })
