/**
 * What a batch knows of the services that it uses: a `Route` for each origin and step, and why it has halted, if it
 * has. It hears of every try. It has no clock: callers pass the time.
 */
import * as Words from "../text/Words.js"
import { briefly, type Patience, patienceFor } from "./Patience.js"
import type { Blame } from "./Policy.js"
import { Route, several, type Step } from "./Route.js"
import { Streaks } from "./Streaks.js"
import { areAlike, type Verdict } from "./Verdict.js"

/** Times are in milliseconds. */
export interface Options {
  /** How long a service may be down. With 0, each failure is its item's own. */
  readonly outage: number
  /** Whether other processes work on the batch. */
  readonly shared: boolean
  /** The most submits that one trouble may leave in doubt. */
  readonly doubts: number
  /** How many submits are in flight, and how many items are in play. */
  readonly load: () => { readonly submits: number; readonly items: number }
  /** Called when there is something new to show or to act on. */
  readonly onChange: () => void
}

export interface Origin {
  readonly routes: Map<Step, Route>
  /** For this batch, in any run or worker. */
  hasWorked: boolean
  /** When it last accepted a request of this process, and of another. */
  workedAt: number
  workedForOthersAt: number
}

export interface Halt {
  readonly reason: string
  /** If not, only submits stop, and the jobs that are paid for are collected. */
  readonly everything: boolean
}

export interface Try {
  readonly key: string | undefined
  readonly verdict: Verdict
  readonly words: () => string
  readonly now: number
}

export interface Refusal {
  /** Whether it speaks of the speed of all requests. */
  readonly isGeneral: boolean
  /** Whether it shows that earlier ones, which were taken so, did not. */
  readonly isPardon: boolean
  /** How often the item has been refused. */
  readonly count: number
  /** Whether the item should give its place to another. */
  readonly stepAside: boolean
}

/** A pause that one step was asked for holds the origin's other steps for at most this long. */
export const sharedPause = 10_000
/** Where some items are always refused, it takes so many new ones in a row to mean more than that. */
const manyRefused = 8
const mostOrigins = 1000
const day = 86_400_000

export const isSpending = (step: Step): boolean => step === "submit" || step === "prepare"

export class Health {
  readonly origins = new Map<string, Origin>()
  /** The routes that are not simply up. While there is none, nothing is held back. */
  readonly troubled = new Set<Route>()
  readonly streaks = new Streaks()
  halt: Halt | undefined
  private readonly suspecting = new Set<Route>()
  private ticks = 0
  private acceptedAt = -Infinity

  constructor(readonly options: Options) {}

  /** For requests that belong to no batch. */
  static alone(): Health {
    return new Health({ outage: 0, shared: false, doubts: 0, load: () => ({ submits: 0, items: 0 }), onChange() {} })
  }

  /** Why no more is submitted. */
  get halted(): string | undefined {
    return this.halt?.reason ?? this.streaks.reason
  }

  /** Orders sends and replies, also those within one millisecond. */
  tick(): number {
    return ++this.ticks
  }

  origin(name: string): Origin {
    let origin = this.origins.get(name)
    if (origin === undefined) {
      if (this.origins.size >= mostOrigins) this.forgetAnOrigin()
      origin = { routes: new Map(), hasWorked: false, workedAt: -Infinity, workedForOthersAt: -Infinity }
      this.origins.set(name, origin)
    }
    return origin
  }

  route(origin: string, step: Step): Route {
    const { routes } = this.origin(origin)
    return routes.get(step) ?? routes.set(step, new Route(origin, step)).get(step)!
  }

  /** A request that left at `tick` was accepted. */
  accepted(route: Route, tick: number, now: number): void {
    const origin = this.origin(route.origin)
    const isNews = !origin.hasWorked || route.wary || route.condition === "down" || route.condition === "refusing"
    const wasDown = route.condition === "down"
    origin.hasWorked = true
    origin.workedAt = this.acceptedAt = now
    route.accept(tick)
    if (route.condition !== "up") return
    if (route.pausedUntil <= now) this.troubled.delete(route)
    if (wasDown) for (const other of origin.routes.values()) Object.assign(other, { worthATry: true, nextTry: 0 })
    if (isNews) this.options.onChange()
  }

  refused(route: Route, { key, now, verdict, words }: Try): Refusal {
    const { count = 0, strikes = 0 } = route.note(key, verdict, words, now, this.tick()) ?? {}
    this.suspecting.add(route)
    route.on("refused")
    route.nextTry = now + route.pauseAt(now)
    this.mark(route)
    const wait = verdict.meaning === "limited" ? verdict.wait : undefined
    if (wait) this.pause(route, now + wait, now)
    else if (now - Math.max(route.since, this.acceptedAt) >= (this.options.outage || day) && key !== undefined)
      this.giveUp(route, `was still refused after ${Words.duration(now - route.since)}`)

    const isOwn = strikes >= 2
    // "Try again at once", said over and over, is no hint.
    const isHinted = wait !== undefined && (wait > 0 || count <= 3)
    const isPardon = isOwn && !isHinted && verdict.meaning === "limited"
    route.picky ||= isPardon
    const mayBeOwn = isOwn || (route.picky && route.failing.size < manyRefused)
    return {
      isGeneral: verdict.meaning === "limited" && !isHinted && !mayBeOwn,
      isPardon,
      count,
      stepAside: count >= 2 && (verdict.meaning === "limited" || strikes > 0 || route.failing.size >= several),
    }
  }

  /** Holds a route until the time that a server has named. */
  pause(route: Route, until: number, now: number): void {
    route.pausedUntil = Math.max(route.pausedUntil, until)
    this.mark(route)
    if (until - now > sharedPause) this.beWary(route.origin)
  }

  /** Lets each of an origin's steps send one request at a time, until one is accepted. */
  beWary(origin: string): void {
    for (const step of ["prepare", "submit", "poll", "download"] as const) {
      const route = this.route(origin, step)
      route.wary = true
      this.troubled.add(route)
    }
  }

  /** `isDoubt`: it may have started a job that cannot be found. */
  failed(route: Route, { key, now, verdict, words }: Try, isDoubt: boolean): void {
    route.probeUntil = 0
    if (verdict.meaning === "rejected" || this.options.outage === 0 || key === undefined) return
    route.note(key, verdict, words, now, this.tick())
    this.suspecting.add(route)
    route.on("failed")
    route.doubts += Number(isDoubt)
    this.troubled.add(route)
    if (route.condition === "down" || route.failing.size >= several || route.wary) this.hold(route, now)
  }

  /** A control request for `route` was answered like this. It went by `through`, and left at `tick`. */
  controlled(route: Route, through: Route | undefined, verdict: Verdict, tick: number, now: number): void {
    const hadFailed = route.confirmed
    route.probeUntil = 0
    route.confirmed = route.verdict !== undefined && areAlike(verdict, route.verdict)
    route.worthATry ||= hadFailed && !route.confirmed
    if (through && verdict.meaning === "accepted") this.accepted(through, tick, now)
    if (route.condition === "down") this.hold(route, now)
  }

  /** Whose fault an item's latest failure is. `began` is the tick of the first in this series. */
  blame(route: Route, key: string | undefined, verdict: Verdict, began: number, hasAsked: boolean, now: number): Blame {
    const suspect = key === undefined ? undefined : route.suspects.get(key)
    if (suspect === undefined || verdict.meaning === "rejected") return "item"
    const mayAsk = !hasAsked && this.controlFor(route) !== undefined
    // A probe by an item that has failed before shows little.
    if (route.condition === "down") return mayAsk && suspect.count > 1 ? "unknown" : "outage"
    if (verdict.declared) return "service"
    if (route.workedTick > began || suspect.strikes >= several || !this.isPatient(route, now)) return "item"
    if (mayAsk) return "unknown"
    return suspect.strikes > 0 && !(route.confirmed && this.patience(route) === "full") ? "item" : "service"
  }

  /** The route whose witness best shows whether `route` works for other items. */
  controlFor(route: Route): Route | undefined {
    if (route.witness) return route
    const polls = this.origin(route.origin).routes.get("poll")
    return polls?.witness && polls
  }

  /** Takes the route to be down, as long as that is likely, and says when it is tried next. */
  hold(route: Route, now: number): void {
    if (!this.isPatient(route, now)) return route.on("cleared")
    const end = route.since + (this.patience(route) === "full" ? this.options.outage : briefly)
    if (now >= route.since + this.options.outage)
      this.giveUp(route, `did not work for ${Words.duration(now - route.since)} (retry.outage)`)
    route.on("blamed")
    route.nextTry = Math.min(now + route.pauseAt(now), now < end ? end : Infinity)
    this.mark(route)
  }

  /** Whether the origin has accepted requests of another step since the route's trouble began. */
  otherStepsWork(route: Route): boolean {
    if (route.confirmed) return false
    for (const other of this.origin(route.origin).routes.values())
      if (other !== route && other.condition === "up" && other.workedTick > route.sinceTick) return true
    return false
  }

  stop(reason: string, everything: boolean): void {
    if (this.halt === undefined || (everything && !this.halt.everything)) this.halt = { reason, everything }
    this.options.onChange()
  }

  /** Lets a batch that never ends try again. */
  resume(): void {
    this.halt = undefined
    this.streaks.clear()
    for (const route of this.troubled) route.doubts = Math.min(route.doubts, this.options.doubts - 1)
    this.options.onChange()
  }

  /** An item's step has come to its end, well or not. */
  forget(key: string, wentWell: boolean): void {
    for (const route of this.suspecting) {
      if (wentWell && (route.suspects.get(key)?.strikes ?? 0) >= 2) route.picky = false
      route.suspects.delete(key)
      if (route.suspects.size === 0) this.suspecting.delete(route)
    }
  }

  private patience(route: Route): Patience {
    const { hasWorked, workedForOthersAt } = this.origin(route.origin)
    return patienceFor(route.verdict!, {
      items: route.failing.size,
      originHasWorked: hasWorked,
      routeHasWorked: route.workedTick > 0,
      otherStepsWork: this.otherStepsWork(route),
      otherWorkers: !this.options.shared ? "none" : workedForOthersAt > route.since ? "work" : "unheard",
    })
  }

  private isPatient(route: Route, now: number): boolean {
    const patience = this.patience(route)
    return patience === "full" || (patience === "brief" && now < route.since + briefly)
  }

  private giveUp(route: Route, what: string): void {
    this.stop(`${route.origin} ${what}. The last try: ${route.words()}`, !isSpending(route.step))
  }

  private mark(route: Route): void {
    this.troubled.add(route)
    this.options.onChange()
  }

  private forgetAnOrigin(): void {
    for (const [name, { routes, workedAt }] of this.origins) {
      const isNeeded = (route: Route): boolean => route.condition === "down" || route.pausedUntil > this.acceptedAt
      if (workedAt > this.acceptedAt - 1000 || [...routes.values()].some(isNeeded)) continue
      for (const route of routes.values()) for (const set of [this.troubled, this.suspecting]) set.delete(route)
      return void this.origins.delete(name)
    }
  }
}
