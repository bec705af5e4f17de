/**
 * Notices a connection that carries nothing, as when a firewall has forgotten it. TCP's keep-alive does not: it rests
 * while data is unacknowledged, and a proxy answers it. A plain time limit would also end statements that are only slow.
 */
import * as Effect from "effect/Effect"
import type Pg from "pg"
import type { Route } from "./hosts.js"
import { open, type Session } from "./Session.js"

/** How long a connection may be quiet before it is looked into. */
const quiet = 5000

// Behind a pooler in transaction mode, a statement can be found only by its text.
const atWork = `
  SELECT 1 FROM pg_stat_activity
  WHERE pid <> pg_backend_pid() AND wait_event_type IS DISTINCT FROM 'Client'
    AND (pid = $1 OR state = 'active' AND query_start < now() - interval '3 s' AND starts_with($2, query))`

const isAtWork = (route: Route, { pid, statement }: Session): Effect.Effect<boolean> =>
  Effect.acquireUseRelease(
    Effect.interruptible(open(route)),
    (other: Pg.Client) => Effect.tryPromise(() => other.query(atWork, [pid, statement])),
    (other) => Effect.sync(() => other.close()),
  ).pipe(
    Effect.map(({ rows }) => rows.length > 0),
    Effect.timeout("10 seconds"),
    Effect.orElseSucceed(() => false),
  )

const fallsQuiet = ({ socket }: Session): Effect.Effect<void> =>
  Effect.async((resume) => void socket.setTimeout(quiet, () => resume(Effect.void)))

/**
 * Ends once a statement has had no answer, and a second connection does not find the server at work on it. One that
 * `listens` is sent a statement whenever it is quiet.
 */
export const fallsSilent = (session: Session, route: Route, listens: boolean): Effect.Effect<void> =>
  Effect.gen(function* () {
    while (true) {
      yield* fallsQuiet(session)
      const { bytesRead } = session.socket
      if (session.readyForQuery) {
        if (listens) session.query("SELECT 1", () => {})
      } else if (session.statement !== undefined && !(yield* isAtWork(route, session))) {
        // The answer may be on its way.
        yield* Effect.sleep("500 millis")
        if (session.socket.bytesRead === bytesRead) return
      }
    }
  })
