/** A `Meter` over any source of rate grants. Slots, pauses, slowing down and counting are the same for every layer. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as RcMap from "effect/RcMap"
import type * as Scope from "effect/Scope"
import * as Eager from "../../base/Eager.js"
import * as Delay from "../../patterns/Delay.js"
import { Line, type Ticket } from "../../base/Line.js"
import { steady } from "../../base/steady.js"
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
import { type Pass, Throttle } from "./Throttle.js"

/** How long a request may take to reach the server. One that is not answered by then is counted from then. */
export const margin = 250

/** Room for one request in some rate windows. */
export interface Grant {
  /** Whether the windows were full when it was asked for. */
  readonly waited: boolean
  readonly sent: () => void
  /** It has been answered, or never will be. Only the first call counts. */
  readonly settle: () => void
  readonly lapsed: () => boolean
}

/** Waits for room, in order of arrival. The grant is handed over synchronously, so that no interruption can lose it. */
export type Source = (receive: (grant: Grant) => void) => Effect.Effect<void, StoreError>

export interface Sources {
  readonly rate: Source | undefined
  readonly submitRate: Source | undefined
  /** Tells other processes of a pause. */
  readonly announce: (origin: string, millis: number) => Effect.Effect<void, StoreError>
  /** Hears of their pauses, unless it has just done so. */
  readonly catchUp?: Effect.Effect<void, StoreError>
}

/** `hear` takes the pauses that other processes have announced. */
export type OpenSources = (
  name: string,
  limits: Limits,
  hear: (origin: string, millis: number) => void,
) => Effect.Effect<Sources, StoreError, Scope.Scope>

interface Server {
  pausedUntil: number
  readonly throttle: Throttle
  readonly line: Line
}

interface Held {
  slot: Ticket | undefined
  rate: Grant | undefined
  submitRate: Grant | undefined
  pass: Pass | undefined
  /** Whether the throttle made it wait. */
  slowed: boolean
  close: (() => void) | undefined
}

const rememberedServers = 1000
/** A request that the throttle holds looks this often at its deadline. */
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
      let server = servers.get(origin)
      if (server === undefined) {
        if (servers.size >= rememberedServers) {
          for (const [known, { pausedUntil, throttle }] of servers) {
            if (!throttle.active && pausedUntil < steady(clock)) servers.delete(known)
          }
        }
        server = { pausedUntil: 0, throttle: new Throttle(), line: new Line(1) }
        servers.set(origin, server)
      }
      return server
    }
    const pauseLeft = ({ pausedUntil }: Server): number =>
      pausedUntil === 0 ? 0 : Math.max(0, pausedUntil - steady(clock))
    const hear = (origin: string, millis: number): void => {
      const server = serverAt(origin)
      server.pausedUntil = Math.max(server.pausedUntil, steady(clock) + millis)
    }
    const sources = yield* open(name, limits, hear)

    const unpaused = (server: Server, want: Want): Effect.Effect<void, PausedTooLong | StoreError> =>
      Effect.flatMap(sources.catchUp ?? Effect.void, () => {
        const millis = pauseLeft(server)
        if (millis === 0) return Effect.void
        if (clock.unsafeCurrentTimeMillis() + millis > want.until)
          return new PausedTooLong({ origin: want.origin, millis })
        return Effect.zipRight(Delay.sleep(Math.ceil(millis)), unpaused(server, want))
      })

    const spaced = (server: Server, want: Want, held: Held): Effect.Effect<void, PausedTooLong> =>
      Effect.suspend(() => {
        const { throttle } = server
        const now = steady(clock)
        const millis = throttle.wait(now)
        if (millis === 0) {
          held.pass = throttle.send(now)
          return Effect.void
        }
        // Otherwise every request behind a server that refuses for good would wait its turn as a probe.
        if (throttle.holding && clock.unsafeCurrentTimeMillis() > want.until)
          return new PausedTooLong({ origin: want.origin, millis })
        held.slowed = true
        return Effect.zipRight(Delay.sleep(Math.ceil(Math.min(millis, longestNap))), spaced(server, want, held))
      })

    const grant = (held: Held, which: "rate" | "submitRate"): Effect.Effect<void, StoreError> =>
      sources[which]?.((granted) => {
        held[which]?.settle()
        held[which] = granted
      }) ?? Effect.void

    const acquire = (server: Server, want: Want, held: Held): Effect.Effect<void, PausedTooLong | StoreError> =>
      Effect.gen(function* () {
        // Waits that concern only some requests come before the slot, so that they keep no slot from the others.
        if (want.kind === "submit") yield* grant(held, "submitRate")
        do {
          if (held.slot) slots.leave(held.slot)
          yield* unpaused(server, want)
          held.slot = slots.enter(want.kind)
          yield* slots.turn(held.slot)
        } while (pauseLeft(server) > 0)
        yield* grant(held, "rate")
        yield* unpaused(server, want)
        if (server.throttle.active)
          yield* Effect.zipRight(server.line.run(spaced(server, want, held)), unpaused(server, want))
      })

    /** The same as `acquire` where only a slot is needed, at a fraction of the cost. */
    const acquireSlot = (server: Server, want: Want, held: Held): Effect.Effect<void, PausedTooLong | StoreError> => {
      held.slot = slots.enter(want.kind)
      return Eager.flatMap(slots.turn(held.slot), () =>
        server.throttle.active || pauseLeft(server) > 0 ? acquire(server, want, held) : Effect.void,
      )
    }

    const permitFor = (server: Server, want: Want, held: Held): Permit => {
      const counts = kinds[want.kind]
      const renew: Permit["renew"] = Effect.suspend(() => {
        const lapsed = held.submitRate?.lapsed() ? "submitRate" : held.rate?.lapsed() ? "rate" : undefined
        return lapsed ? Effect.zipRight(grant(held, lapsed), renew) : Effect.void
      })
      pressure += 0.05 * (Number(held.rate?.waited === true || held.slowed) - pressure)
      const pass = held.pass ?? server.throttle.send(steady(clock))
      return {
        renew: held.rate || held.submitRate ? renew : Effect.void,
        onRelease: (close) => void (held.close = close),
        sent: () => {
          counts.requests++
          server.throttle.left(pass, steady(clock))
          if (want.retry) counts.retries++
          held.rate?.sent()
          held.submitRate?.sent()
        },
        answered: (answer) => {
          held.rate?.settle()
          held.submitRate?.settle()
          if (answer !== "accepted") counts.refusals++
          if (answer === "accepted") server.throttle.accept(pass)
          if (answer === "throttled") server.throttle.refuse(pass, steady(clock))
        },
      }
    }

    const slotsOnly = !sources.rate && !sources.submitRate && !sources.catchUp
    return {
      run: (want, use) =>
        Eager.bracket(
          (): Held => ({
            slot: undefined,
            rate: undefined,
            submitRate: undefined,
            pass: undefined,
            slowed: false,
            close: undefined,
          }),
          (held) => {
            const server = serverAt(want.origin)
            const acquired = (slotsOnly ? acquireSlot : acquire)(server, want, held)
            return Eager.flatMap(acquired, () => use(permitFor(server, want, held)))
          },
          (held) => {
            held.close?.()
            held.rate?.settle()
            held.submitRate?.settle()
            if (held.slot) slots.leave(held.slot)
          },
        ),
      pause: (origin, millis) =>
        Effect.suspend(() => {
          hear(origin, millis)
          return sources.announce(origin, millis)
        }),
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
