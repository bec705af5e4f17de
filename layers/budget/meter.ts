/** A `Meter` over any source of rate grants. Slots, pauses, slowing down and counting are the same for every layer. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as RcMap from "effect/RcMap"
import type * as Scope from "effect/Scope"
import { bracket } from "../../base/bracket.js"
import { Line, type Ticket } from "../../base/Line.js"
import { steady } from "../../base/steady.js"
import * as Delay from "../../patterns/Delay.js"
import {
  type Budget,
  type Kind,
  type Limits,
  type Meter,
  PausedTooLong,
  type Permit,
  type Want,
} from "../../services/Budget.js"
import type { StoreError } from "../../services/Database.js"
import { Server } from "./Server.js"
import type { Grant, OpenSources } from "./Source.js"
import type { Pass } from "./Throttle.js"

/** What one request has taken so far. */
class Held {
  slot: Ticket | undefined
  rate: Grant | undefined
  submitRate: Grant | undefined
  pass: Pass | undefined
  /** Whether it goes during a hold, to see whether its kind is refused too. */
  isTrial = false
  /** Whether the throttle made it wait. */
  slowed = false
  used = false
  close: (() => void) | undefined

  constructor(
    readonly want: Want,
    readonly server: Server,
  ) {}
}

type Waiting = Effect.Effect<void, PausedTooLong | StoreError>

const rememberedServers = 1000
/** A request that the throttle holds looks again this often. */
const longestNap = 1000

const makeMeter = (name: string, limits: Limits, open: OpenSources): Effect.Effect<Meter, StoreError, Scope.Scope> =>
  Effect.gen(function* () {
    const clock = yield* Effect.clock
    const slots = new Line(limits.requests)
    const servers = new Map<string, Server>()
    const tally = (): { requests: number; retries: number; refusals: number } => ({
      requests: 0,
      retries: 0,
      refusals: 0,
    })
    const kinds = {
      shared: tally(),
      prepare: tally(),
      submit: tally(),
      poll: tally(),
      download: tally(),
      cancel: tally(),
    } satisfies Record<Kind, unknown>
    let pressure = 0

    const serverAt = (origin: string): Server => {
      const known = servers.get(origin)
      if (known) return known
      if (servers.size >= rememberedServers)
        for (const [other, server] of servers) if (!server.throttle.active && !pauseLeft(server)) servers.delete(other)
      return servers.set(origin, new Server()).get(origin)!
    }
    const pauseLeft = (server: Server): number => (server.pausedUntil === 0 ? 0 : server.pauseLeft(steady(clock)))
    const hear = (origin: string, millis: number): void => {
      const server = serverAt(origin)
      server.pausedUntil = Math.max(server.pausedUntil, steady(clock) + millis)
    }
    const sources = yield* open(name, limits, hear)

    const sleep = ({ want }: Held, millis: number, most = Infinity): Effect.Effect<void, PausedTooLong> =>
      clock.unsafeCurrentTimeMillis() + millis > want.until
        ? new PausedTooLong({ origin: want.origin, millis: Math.ceil(millis) })
        : Delay.sleep(Math.ceil(Math.min(millis, most)))

    const unpaused = (held: Held): Waiting =>
      Effect.flatMap(sources.catchUp ?? Effect.void, () => {
        const millis = pauseLeft(held.server)
        return millis === 0 ? Effect.void : Effect.zipRight(sleep(held, millis), unpaused(held))
      })

    /** Until the hold is over, or this request is the one to find out. */
    const unheld = (held: Held): Waiting =>
      Effect.suspend(() => {
        const { server, want } = held
        const now = steady(clock)
        const turn = server.holds(want.kind) ? server.duringHold(want.kind, now) : 0
        // Asking may itself have ended the hold.
        if (!server.holds(want.kind)) return Effect.void
        held.slowed = true
        if (typeof turn === "number") return Effect.zipRight(sleep(held, turn, longestNap), unheld(held))
        if (turn === "probe") held.pass = server.throttle.send(now)
        else held.isTrial = true
        return Effect.void
      })

    /** Until the throttle's speed allows it, or a hold begins. */
    const spaced = (held: Held): Effect.Effect<void> =>
      Effect.suspend(() => {
        const { server, want } = held
        if (server.holds(want.kind) || !server.throttles(want.kind)) return Effect.void
        const now = steady(clock)
        const millis = server.throttle.wait(now)
        if (millis === 0) return Effect.succeed(void (held.pass = server.throttle.send(now)))
        held.slowed = true
        return Effect.zipRight(Delay.sleep(Math.ceil(Math.min(millis, longestNap))), spaced(held))
      })

    const grant = (held: Held, which: "rate" | "submitRate"): Effect.Effect<void, StoreError> =>
      sources[which]?.((granted) => {
        held[which]?.settle()
        held[which] = granted
      }) ?? Effect.void

    const mustWait = ({ isTrial, pass, server, want }: Held): boolean =>
      pauseLeft(server) > 0 || (server.holds(want.kind) && pass === undefined && !isTrial)

    /** Waits that concern only some requests come before the slot, so that they keep no slot from the others. */
    const acquire = Effect.fnUntraced(function* (held: Held): Effect.fn.Return<void, PausedTooLong | StoreError> {
      const { server, want } = held
      do {
        if (held.slot) slots.leave(held.slot)
        yield* unpaused(held)
        if (want.kind === "submit" && held.submitRate === undefined) yield* grant(held, "submitRate")
        // First tries take turns with retries, so that items which are always refused do not do all the probing.
        if (mustWait(held)) yield* server.lineOf(want.kind).run(unheld(held), String(want.retry))
        held.slot = slots.enter(want.kind)
        yield* slots.turn(held.slot)
        if (mustWait(held)) continue
        if (held.rate === undefined) yield* grant(held, "rate")
        yield* unpaused(held)
        if (server.throttles(want.kind) && !held.pass && !held.isTrial) yield* server.line.run(spaced(held))
      } while (mustWait(held))
    })

    /** Those that have the submits' grants by now may be waiting for its slot or its rate, so it gives both up. */
    const queueAgain = (held: Held): Effect.Effect<void, StoreError> =>
      Effect.gen(function* () {
        slots.leave(held.slot!)
        held.rate?.settle()
        yield* grant(held, "submitRate")
        held.slot = slots.enter(held.want.kind)
        yield* slots.turn(held.slot)
        yield* grant(held, "rate")
      })

    const permitFor = (held: Held): Permit => {
      const { server, want } = held
      const { throttle } = server
      const counts = kinds[want.kind]
      const renew: Permit["renew"] = Effect.suspend(() => {
        if (held.submitRate?.lapsed()) return Effect.zipRight(queueAgain(held), renew)
        const due = held.rate?.lapsed() ? grant(held, "rate") : (held.submitRate?.confirm?.() ?? held.rate?.confirm?.())
        return due ? Effect.zipRight(due, renew) : Effect.void
      })
      pressure += 0.05 * (Number(held.rate?.waited === true || held.slowed) - pressure)
      const pass = held.pass ?? (throttle.active ? undefined : throttle.send(steady(clock)))
      return {
        renew: held.rate || held.submitRate ? renew : Effect.void,
        onRelease: (close) => void (held.close = close),
        sent: () => {
          held.used = true
          counts.requests++
          if (pass) throttle.left(pass, steady(clock))
          if (want.retry) counts.retries++
          held.rate?.sent()
          held.submitRate?.sent()
        },
        answered: (answer) => {
          held.rate?.settle()
          held.submitRate?.settle()
          if (held.isTrial) server.tried(want.kind, answer)
          if (answer !== "accepted") counts.refusals++
          if (answer === "accepted" && pass) throttle.accept(pass)
          if (answer === "throttled" && throttle === server.throttle) server.refuse(want.kind, pass, steady(clock))
        },
      }
    }

    const release = (held: Held, hasSucceeded: boolean): void => {
      held.close?.()
      // A request that was cut short may still be on its way.
      if (hasSucceeded || !held.used)
        for (const grant of [held.rate, held.submitRate])
          (held.used ? grant?.settle : (grant?.release ?? grant?.settle))?.()
      if (held.isTrial) held.server.tried(held.want.kind, undefined)
      if (held.slot) slots.leave(held.slot)
    }

    const slotsOnly = !sources.rate && !sources.submitRate && !sources.catchUp
    return {
      run: (want, use) =>
        bracket(
          () => new Held(want, serverAt(want.origin)),
          (held) => {
            const go = () => use(permitFor(held))
            const isFree = (): boolean => !held.server.throttle.active && pauseLeft(held.server) === 0
            if (!slotsOnly || !isFree()) return Effect.flatMap(acquire(held), go)
            // The same where only a slot is needed, at a fraction of the cost.
            held.slot = slots.enter(want.kind)
            return Effect.flatMap(slots.turn(held.slot), () => (isFree() ? go() : Effect.flatMap(acquire(held), go)))
          },
          release,
        ),
      pause: (origin, millis) =>
        Effect.suspend(() => {
          hear(origin, millis)
          return sources.announce(origin, millis)
        }),
      relent: (origin) => serverAt(origin).relent(),
      traffic: Effect.sync(() => ({
        kinds: structuredClone(kinds),
        inFlight: slots.inside,
        pausedFor: Math.max(0, ...Array.from(servers.values(), pauseLeft)),
        slowedTo: Array.from(servers.values(), ({ throttle }) => throttle.perSecond).find((rate) => rate !== undefined),
      })),
      pressure: Effect.sync(() => pressure),
    }
  })

export const makeBudget = (open: OpenSources): Effect.Effect<Context.Tag.Service<Budget>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const wanted = new Map<string, Limits>()
    const meters = yield* RcMap.make({ lookup: (name: string) => makeMeter(name, wanted.get(name)!, open) })
    return {
      open: (name, limits) =>
        Effect.suspend(() => {
          wanted.set(name, limits)
          return RcMap.get(meters, name)
        }),
    }
  })
