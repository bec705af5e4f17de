/**
 * `@effect/sql` keeps one transaction in a fiber's context for all clients, so a statement runs on whichever connection
 * began it: one to another database, or one that a forked fiber has outlived. This tells a client's own from those.
 */
import { type SqlClient, TransactionConnection } from "@effect/sql/SqlClient"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as FiberRef from "effect/FiberRef"

interface Transaction {
  readonly client: SqlClient
  readonly connection: Context.Tag.Service<typeof TransactionConnection>
  open: boolean
}

/** Those round this fiber, the innermost last. */
const Transactions = Context.GenericTag<ReadonlyArray<Transaction>>("bide/Transactions")

const around = (context: Context.Context<never>): ReadonlyArray<Transaction> =>
  Context.getOrElse(context, Transactions, () => [])

const openOn = (client: SqlClient, context: Context.Context<never>): Transaction | undefined =>
  around(context).findLast((transaction) => transaction.client === client && transaction.open)

/** Runs `effect` so that its statements join no transaction. */
export const outsideTransactions = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.locallyWith(effect, FiberRef.currentContext, Context.omit(TransactionConnection, Transactions))

/** Runs statements so that they join a transaction only if `client` began it, and it is still open. */
export const onOwnConnection = <A, E, R>(
  client: SqlClient,
  run: (joined: boolean) => Effect.Effect<A, E, R>,
): Effect.Effect<A, E, R> =>
  FiberRef.getWith(FiberRef.currentContext, (context) => {
    if (!context.unsafeMap.has(TransactionConnection.key)) return run(false)
    const own = openOn(client, context)
    return Effect.locally(
      run(own !== undefined),
      FiberRef.currentContext,
      own ? Context.add(context, TransactionConnection, own.connection) : Context.omit(TransactionConnection)(context),
    )
  })

/** Makes `client` keep track of its transactions, and begin them on its own connection. */
export const tracking = (client: SqlClient): SqlClient => {
  const begin = client.withTransaction
  const withTransaction: SqlClient["withTransaction"] = (effect) =>
    onOwnConnection(client, () =>
      begin(
        FiberRef.getWith(FiberRef.currentContext, (context) => {
          const transaction = { client, connection: Context.unsafeGet(context, TransactionConnection), open: true }
          return effect.pipe(
            Effect.provideService(Transactions, [...around(context), transaction]),
            Effect.ensuring(Effect.sync(() => (transaction.open = false))),
          )
        }),
      ),
    )
  return Object.assign(client, { withTransaction })
}

/** Whether a fiber is inside an open transaction of a `Database`, and so holds a connection that others wait for. */
export const isInTransaction = ({ currentContext }: Pick<Fiber.RuntimeFiber<unknown>, "currentContext">): boolean =>
  around(currentContext).some(({ open }) => open)
