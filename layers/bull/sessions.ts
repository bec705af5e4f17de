/** BullMQ sets a search path and listens, and both belong to a session. */
import * as Effect from "effect/Effect"
import type { PoolClient } from "pg"
import { StoreError } from "../../services/Database.js"
import type { Server } from "../postgres/Server.js"
import type { Session } from "../postgres/Session.js"

/** A pooler that reuses its latest backend shows between two clients, and one that takes turns shows within one. */
const turns = [0, 1, 1, 0, 0, 1, 1, 0, 1, 0]

const keepBackends = async (clients: ReadonlyArray<PoolClient & Session>): Promise<boolean> => {
  for (const turn of turns) {
    const client: PoolClient = clients[turn]!
    const { rows } = await client.query<{ pid: number }>("SELECT pg_backend_pid() AS pid")
    if (rows[0]!.pid !== clients[turn]!.pid || rows[0]!.pid === clients[1 - turn]!.pid) return false
  }
  return true
}

/** Fails behind a pooler that moves its clients between backends. It sets nothing that another client could inherit. */
export const requireSessions = (server: Server): Effect.Effect<void, StoreError> =>
  Effect.gen(function* () {
    const pool = yield* server.pool({ max: 2 })
    const attempt = <A>(run: () => Promise<A>): Effect.Effect<A, StoreError> =>
      Effect.tryPromise({ try: run, catch: server.explain })
    const borrow = attempt(() => pool.borrow() as Promise<PoolClient & Session>)
    const first = yield* borrow
    if (!first.isBehindPooler) return
    const second = yield* borrow
    if (yield* attempt(() => keepBackends([first, second]))) return
    return yield* new StoreError({
      reason: "Refused",
      message:
        `${server.label} is a pooler in transaction or statement mode, and workers need LISTEN and SET, which belong to a ` +
        "session. Use its session mode (pool_mode = session), or connect to PostgreSQL directly.",
    })
  }).pipe(Effect.scoped)
