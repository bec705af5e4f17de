/**
 * As much of node-postgres's pool as `@effect/sql-pg` and BullMQ use. That pool knows one route, and ties a caller to
 * the connection that it opens for it, which a full pooler may never serve. Here a caller takes the first that is free.
 */
import type { PoolClient, QueryResult } from "pg"
import type { Session } from "./Session.js"

type Release = (broken?: unknown) => void
type Caller = (error: unknown, client?: PoolClient, release?: Release) => void

const longestIdle = 10_000
/** A full pooler serves a newcomer only when a client leaves, so a pool with several connections gives one up this often. */
const turn = 1000

export class Pool {
  ending = false
  private readonly all = new Set<Session>()
  /** The latest is used first, so that those which are spare run out. */
  private readonly idle: Array<{ readonly session: Session; readonly timer: NodeJS.Timeout }> = []
  private readonly callers: Array<Caller> = []
  private isDialling = false
  private nextTurn = performance.now() + turn

  constructor(
    private readonly dial: () => Promise<Session>,
    private readonly max: number,
    /** `@effect/sql-pg` describes its spans by this. */
    readonly options: { readonly connectionString: string },
  ) {}

  connect(caller: Caller): void {
    if (this.ending) return caller(new Error("the store has been closed"))
    this.callers.push(caller)
    queueMicrotask(() => this.serve())
  }

  /** A connection, which its `release` gives back. */
  borrow(): Promise<PoolClient> {
    return new Promise((resolve, reject) => this.connect((error, client) => (client ? resolve(client) : reject(error))))
  }

  query(text: string, values?: Array<unknown> | (() => void)): Promise<QueryResult> | undefined {
    const result = this.borrow().then((client) =>
      client.query(text, Array.isArray(values) ? values : []).finally(() => client.release()),
    )
    return typeof values === "function" ? void result.then(values, values) : result
  }

  end(): void {
    this.ending = true
    for (const caller of this.callers.splice(0)) this.connect(caller)
    for (const session of this.all) this.drop(session)
  }

  private serve(): void {
    while (this.callers.length > 0 && this.idle.length > 0) {
      const { session, timer } = this.idle.pop()!
      clearTimeout(timer)
      let isLent = true
      const release: Release = (broken) => {
        if (broken) this.drop(session)
        else if (isLent) this.rest(session)
        isLent = false
      }
      this.callers.shift()!(undefined, Object.assign(session, { release }), release)
    }
    if (this.callers.length === 0 || this.isDialling || this.all.size >= this.max) return
    this.isDialling = true
    void this.dial()
      .then(
        (session) => this.adopt(session),
        (error) => this.callers.splice(0, this.all.size === 0 ? Infinity : 1).forEach((caller) => caller(error)),
      )
      .finally(() => {
        this.isDialling = false
        this.serve()
      })
  }

  private adopt(session: Session): void {
    if (this.ending) return session.close()
    this.all.add(session)
    // What broke one connection has most likely broken the idle ones too.
    session.on("error", () => [session, ...this.idle.map(({ session }) => session)].forEach((one) => this.drop(one)))
    this.rest(session)
  }

  private rest(session: Session): void {
    if (!this.all.has(session)) return
    // It is given back with its statement unanswered when that was interrupted, or failed just now.
    if (!session.readyForQuery) return void session.once("drain", () => this.rest(session))
    if (session.isBehindPooler && this.all.size > 1 && performance.now() > this.nextTurn) {
      this.nextTurn = performance.now() + turn
      return this.drop(session)
    }
    this.idle.push({ session, timer: setTimeout(() => this.drop(session), longestIdle) })
    queueMicrotask(() => this.serve())
  }

  private drop(session: Session): void {
    if (!this.all.delete(session)) return
    const index = this.idle.findIndex((resting) => resting.session === session)
    if (index >= 0) clearTimeout(this.idle.splice(index, 1)[0]!.timer)
    session.close()
    queueMicrotask(() => this.serve())
  }
}
