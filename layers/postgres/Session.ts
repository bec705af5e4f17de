/** One connection, by one route. */
import * as Effect from "effect/Effect"
import { Socket } from "node:net"
import Pg from "pg"
import { timedOut, type Trouble, troubleOf } from "./errors.js"
import type { Route } from "./hosts.js"

/**
 * A process that freezes inside a transaction must not hold its locks against the others. A pooler would refuse this as
 * a start-up parameter, and might pass a setting of the session on to its other clients.
 */
const begin = "BEGIN; SET LOCAL idle_in_transaction_session_timeout = 10000"

/** How a server answers a request for TLS, or a start-up message. */
const greeting = /^([SN]$|[ERv]\0)/

export class Session extends Pg.Client {
  declare readonly readyForQuery: boolean
  /** The backend, as the login named it. A pooler makes one up. */
  declare readonly processID: number
  /** The backend that answered the first statement. */
  pid = 0
  isWritable = false
  /** The latest statement's text. A cursor has none, since it goes at its reader's pace. */
  statement: string | undefined

  // The signature stands for all of the driver's.
  override query(query: unknown, ...rest: Array<unknown>): never {
    const { submit, text = query } = query as { submit?: unknown; text?: unknown }
    this.statement = submit ? undefined : String(text)
    return (super.query as (...args: Array<unknown>) => never)(query === "BEGIN" ? begin : query, ...rest)
  }

  get isBehindPooler(): boolean {
    return this.pid !== this.processID
  }

  get socket(): Socket {
    return this.connection.stream as Socket
  }

  /** Says goodbye, and waits for no answer. */
  close(): void {
    this.socket.setTimeout(0).unref()
    // BullMQ takes all listeners off a connection that it gives back.
    this.on("error", () => {}).end(() => {})
    this.socket.destroySoon()
  }
}

const login = async (route: Route, socket: Socket): Promise<Session> => {
  const { config, needsBinding, timeout } = route
  let isBound = false
  const checkBinding = (): void => {
    if (needsBinding && !isBound) throw new Error("channel_binding=require needs TLS and a SCRAM password")
  }
  const password = (): string => {
    checkBinding()
    const found = route.password()
    if (found !== undefined) return found
    throw new Error("the server asks for a password. Give it in the URL, in PGPASSWORD or in ~/.pgpass")
  }
  const session = new Session({
    ...config,
    password,
    enableChannelBinding: needsBinding,
    stream: () => socket,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
  })
  // A break surfaces in the statement that it hits. Left unheard, the event would end the process.
  session.on("error", () => {})
  session.connection.once("authenticationSASL", ({ mechanisms }: { mechanisms: ReadonlyArray<string> }) => {
    isBound = mechanisms.includes("SCRAM-SHA-256-PLUS")
  })

  let silence = `${config.host} did not answer within ${timeout / 1000} s`
  socket.setTimeout(timeout, () => socket.destroy(timedOut(silence)))
  socket.once("data", (data) => {
    if (greeting.test(data.toString("latin1", 0, 2))) return
    session.connection.emit("error", new Error(`what answers on port ${config.port} is not PostgreSQL`))
  })
  await session.connect()
  checkBinding()

  // A pooler takes the login itself, and looks for a server's connection only now.
  silence = `it took the login and no statement within ${timeout / 1000} s. A pooler may have no connection free`
  const { rows } = await (session as Pg.Client).query<{ pid: number; writable: boolean }>(
    "SELECT pg_backend_pid() AS pid, current_setting('transaction_read_only') = 'off' AS writable",
  )
  socket.setTimeout(0).removeAllListeners("timeout")
  return Object.assign(session, { pid: rows[0]!.pid, isWritable: rows[0]!.writable })
}

/** A connection that has answered a statement. The caller closes it. Interruption ends the attempt at once. */
export const open = (route: Route): Effect.Effect<Session, Trouble> =>
  Effect.suspend(() => {
    const socket = new Socket()
    return Effect.onError(
      Effect.tryPromise({ try: () => login(route, socket), catch: (error) => troubleOf(error, "Refused") }),
      () => Effect.sync(() => socket.destroy()),
    )
  })
