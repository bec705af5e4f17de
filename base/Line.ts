/**
 * The queue behind `Gate`. A release wakes one waiter, where `Effect.makeSemaphore` wakes them all.
 *
 * A ticket is taken and given back synchronously, so one finaliser covers every moment of an interruption: while
 * waiting, between the grant and the wake-up, and while running.
 */
import * as Effect from "effect/Effect"
import { Fifo } from "./Fifo.js"

export interface Ticket {
  state: "waiting" | "inside" | "left"
  wake: (() => void) | undefined
}

export class Line {
  /** Lanes take turns, in the order of this map. Tickets that have left are skipped when they reach the front. */
  private readonly lanes = new Map<string, Fifo<Ticket>>()
  inside = 0
  waiting = 0

  constructor(private readonly permits: number) {}

  enter(lane = ""): Ticket {
    if (this.inside < this.permits) {
      this.inside++
      return { state: "inside", wake: undefined }
    }
    const ticket: Ticket = { state: "waiting", wake: undefined }
    const queue = this.lanes.get(lane) ?? new Fifo<Ticket>()
    queue.push(ticket)
    this.lanes.set(lane, queue)
    this.waiting++
    return ticket
  }

  /** Succeeds when it is the ticket's turn. */
  turn(ticket: Ticket): Effect.Effect<void> {
    if (ticket.state === "inside") return Effect.void
    return Effect.async((resume) => {
      if (ticket.state === "inside") resume(Effect.void)
      else ticket.wake = () => resume(Effect.void)
    })
  }

  leave(ticket: Ticket): void {
    const { state } = ticket
    ticket.state = "left"
    ticket.wake = undefined
    if (state === "waiting" && --this.waiting === 0) this.lanes.clear()
    if (state !== "inside") return
    const next = this.next()
    if (next === undefined) {
      this.inside--
    } else {
      this.waiting--
      next.state = "inside"
      next.wake?.()
    }
  }

  run<A, E, R>(effect: Effect.Effect<A, E, R>, lane?: string): Effect.Effect<A, E, R> {
    return Effect.acquireUseRelease(
      Effect.sync(() => this.enter(lane)),
      (ticket) => (ticket.state === "inside" ? effect : Effect.zipRight(this.turn(ticket), effect)),
      (ticket) => Effect.sync(() => this.leave(ticket)),
    )
  }

  private next(): Ticket | undefined {
    for (const [lane, queue] of this.lanes) {
      let ticket = queue.shift()
      while (ticket?.state === "left") ticket = queue.shift()
      this.lanes.delete(lane)
      if (queue.size > 0) this.lanes.set(lane, queue)
      if (ticket !== undefined) return ticket
    }
    return undefined
  }
}
