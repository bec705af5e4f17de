/** The state of one request on its way through the loop, and the effects of each action. */
import type { Clock } from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Eager from "../../base/eager.js"
import * as Delay from "../../patterns/Delay.js"
import { PausedTooLong, type Permit, type Want } from "../../services/Budget.js"
import type { StoreError } from "../../services/Database.js"
import { admit, nextGamble, type Wait } from "./Admission.js"
import type { Errand, Tried } from "./Errand.js"
import { isSpending, type Refusal, sharedPause } from "./Health.js"
import { nthPause } from "./pauses.js"
import * as Policy from "./Policy.js"
import type { Control, Route } from "./Route.js"
import { appearsWithin, postpone, type Terms } from "./Terms.js"
import { isRefusal, type Verdict } from "./Verdict.js"

/** A shorter wait is not worth a way back through the dispatcher. */
const shortWait = 1000

export class Trip<A, E, R> {
  history = Policy.untried
  /** What is to follow the latest try. */
  action: Policy.Action = "accept"
  /** A redirect does not change whose health is at stake. */
  private readonly route: Route
  private refusal: Refusal | undefined
  private failingSince = Infinity
  private hasAsked = false
  private refreshedAt: number
  private sentAt = 0
  private newUntil: number

  constructor(
    private readonly terms: Terms,
    private readonly first: Errand<A, E, R>,
    private readonly clock: Clock,
  ) {
    this.route = terms.health.route(first.origin, terms.step)
    this.refreshedAt = this.now
    this.newUntil = terms.newUntil ?? 0
  }

  get now(): number {
    return this.clock.unsafeCurrentTimeMillis()
  }

  get mayHaveActed(): boolean {
    const { charge, work } = this.terms
    return this.history.acted || this.history.underway || (charge !== undefined && work?.begun === true)
  }

  /** Waits until the service's health and the limits allow it, commits, sends, and decides what is to follow. */
  *attempt(errand: Errand<A, E, R>): Effect.fn.Return<Tried<A, E, R>, E | PausedTooLong | StoreError, R> {
    const { meter, until, work } = this.terms
    while (true) {
      if (work) work.sentAt = Infinity
      const admission = this.admission()
      if (admission === "ask") yield* this.lookBeforeSpending()
      else if (typeof admission === "object") yield* this.wait(admission)
      else {
        const patience = this.mayPostpone("pause") ? Math.min(until, this.now + sharedPause) : until
        const tried = yield* Effect.catchIf(
          meter.run(this.want(errand.origin, patience), (permit) => Eager.run(this.send(errand, permit))),
          (error): error is PausedTooLong => error instanceof PausedTooLong && patience < until,
          ({ millis }) =>
            Effect.as(this.wait({ because: "pause", until: this.now + millis, route: this.route }), undefined),
        )
        if (tried !== undefined) return tried
      }
    }
  }

  /** The action when the schedule has ended before the attempts. */
  exhaust(errand: Errand<A, E, R>, tried: Tried<A, E, R>): Policy.Action {
    const { verdict } = tried
    return Policy.inTrouble(
      verdict,
      this.history,
      { ...this.situation(errand, tried), attempts: 0 },
      this.blame(verdict),
    )
  }

  /** Makes a control request. If that works, one more try of the item's own settles the matter. */
  ask(errand: Errand<A, E, R>, tried: Tried<A, E, R>): Effect.Effect<Policy.Action, PausedTooLong | StoreError> {
    const through = this.terms.health.controlFor(this.route)!
    this.hasAsked = true
    return Effect.map(this.control(through.witness!, through), () => {
      if (this.route.condition === "up") return "retry"
      const action = this.exhaust(errand, tried)
      if (action === "fail") this.history = Policy.after(this.history, tried.verdict, action)
      return action
    })
  }

  refresh({ refresh }: Tried<A, E, R>): Effect.Effect<void> {
    return Effect.map(refresh!, () => void (this.refreshedAt = this.now))
  }

  /** Waits after a refusal, as far as it is this item's own. What holds for all is the gate's and the meter's affair. */
  sitOut({ meaning, wait }: Verdict): Effect.Effect<void> {
    const { count, isGeneral, stepAside } = this.refusal!
    const isShared = meaning === "limited" && (isGeneral || wait !== undefined)
    const own = wait ? Effect.succeed(wait) : nthPause(this.terms.retry.schedule, count || this.history.excused)
    return Effect.flatMap(isShared && !stepAside ? Effect.succeed(0) : own, (millis) => {
      const steps = stepAside && isSpending(this.terms.step)
      // A submit that was busy begins again from the start, since what was prepared for it may have been used up.
      const isLeft = steps || millis > shortWait || (meaning === "busy" && this.terms.charge !== undefined)
      if (isLeft && this.mayPostpone("pause")) return postpone(this.now + millis, this.route, steps)
      return millis > 0 && !isShared ? Delay.sleep(millis) : Effect.void
    })
  }

  hold(): void {
    this.terms.health.hold(this.route, this.now)
    this.history = { ...this.history, attempts: 0 }
    this.failingSince = Infinity
    this.hasAsked = false
  }

  /** Stops the batch's spending, and leaves the item as it is if that can be done. */
  halt(reason: string): Effect.Effect<void> {
    const { health, step, work } = this.terms
    if (work === undefined) return Effect.void
    health.stop(reason, !isSpending(step))
    return this.mayPostpone("outage") ? postpone() : Effect.void
  }

  private admission(): ReturnType<typeof admit> {
    const { charge, health, work } = this.terms
    // The rest of a submit that the server has taken is no new spending, and should not wait.
    if (this.history.underway && this.history.attempts + this.history.excused === 0) return "go"
    return admit(health, this.route, work?.key, charge !== undefined && this.isRisky && !this.mayHaveActed, this.now)
  }

  private get isRisky(): boolean {
    const remedy = this.terms.charge?.remedy
    return remedy === "none" || remedy === "search"
  }

  private mayPostpone(because: Wait["because"]): boolean {
    const { charge, work } = this.terms
    if (work === undefined || !work.mayPostpone) return false
    if (charge !== undefined && this.mayHaveActed && (charge.remedy !== "repeat" || this.history.underway)) return false
    return because === "outage" || !work.begun
  }

  private wait({ because, route, until }: Wait): Effect.Effect<void, PausedTooLong> {
    const { charge, health, isStopping } = this.terms
    const millis = until - this.now
    if (because === "pause" && until > this.terms.until) return new PausedTooLong({ origin: route.origin, millis })
    const isOver = isStopping?.() || (charge !== undefined && health.halted !== undefined)
    if ((because === "outage" || millis > shortWait || isOver) && this.mayPostpone(because))
      return postpone(until, route)
    return Delay.sleep(millis)
  }

  private want(origin: string, until: number): Want {
    const { step } = this.terms
    const retry =
      this.history.attempts + this.history.excused > 0 || this.route.suspects.has(this.terms.work?.key ?? "")
    return { kind: step === "find" ? "poll" : step, origin, until, retry }
  }

  /** Gives nothing if the service's health has changed during the wait for the permit. */
  private *send(
    errand: Errand<A, E, R>,
    permit: Permit,
  ): Effect.fn.Return<Tried<A, E, R> | undefined, E | StoreError, R> {
    const { charge, health, isStopping, meter, retry, work } = this.terms
    yield* permit.renew
    const admission = this.admission()
    if (admission !== "go" && admission !== "probe") return undefined
    if (isStopping?.() && (charge === undefined || this.mayPostpone("outage"))) return yield* postpone()
    if (admission === "probe") this.route.probeUntil = this.now + retry.timeout
    if (charge) yield* charge.commit(permit)

    const tick = health.tick()
    this.sentAt = this.now
    if (work) work.sentAt = this.sentAt
    if (work) work.sends++
    const tried = yield* errand.send(permit)
    this.judge(errand, tried, tick)

    const { meaning, wait } = tried.verdict
    permit.answered(this.refusal === undefined ? "accepted" : this.refusal.isGeneral ? "throttled" : "refused")
    if (this.refusal?.isPardon) meter.relent?.(errand.origin)
    // The pause begins while this request still holds its slot, so that no queued one slips out.
    if (meaning === "limited" && wait) yield* meter.pause(errand.origin, Math.min(wait, sharedPause))
    return tried
  }

  private judge(errand: Errand<A, E, R>, tried: Tried<A, E, R>, tick: number): void {
    const { charge, health, work } = this.terms
    const { now, route } = this
    const isSuspect = tried.verdict.status === 503 && tried.verdict.meaning === "away"
    const distrusts = isSuspect && charge !== undefined && charge.remedy !== "none"
    const verdict = distrusts ? { ...tried.verdict, acted: true } : tried.verdict
    this.refusal = undefined
    if (tried.progressed) this.history = { ...this.history, attempts: 0 }

    let action =
      verdict.meaning === "accepted"
        ? "accept"
        : Policy.inTheUsualWay(verdict, this.history, this.situation(errand, tried))
    if (action === undefined) {
      const report = { key: work?.key, verdict, words: tried.words, now }
      if (isRefusal(verdict)) this.refusal = health.refused(route, report)
      else health.failed(route, report, this.isRisky && verdict.acted && !errand.repeatable)
      this.failingSince = Math.min(this.failingSince, health.tick())
      action = Policy.inTrouble(verdict, this.history, this.situation(errand, tried), this.blame(verdict))
    } else if (action === "accept") {
      health.accepted(route, tick, now)
      if (tried.witness) work?.witnesses.set(route, tried.witness)
    } else {
      route.probeUntil = 0
      if (action === "follow" && charge) this.newUntil = now + appearsWithin
    }

    this.action = action
    if (action !== "accept") this.history = Policy.after(this.history, verdict, action)
    if (work) work.begun ||= action === "accept"
    if (work) work.inDoubt ||= this.history.acted
  }

  private situation({ repeatable }: Errand<A, E, R>, { isSpent, refresh }: Tried<A, E, R>): Policy.Situation {
    const { now, terms } = this
    const credentialsAge = refresh && this.sentAt - this.refreshedAt
    const attempts = isSpent ? 0 : terms.retry.attempts
    return { now, until: terms.until, attempts, repeatable, isNew: now < this.newUntil, credentialsAge }
  }

  private blame(verdict: Verdict): Policy.Blame {
    const { health, work } = this.terms
    return health.blame(this.route, work?.key, verdict, this.failingSince, this.hasAsked, this.now)
  }

  private control({ origin, send }: Control, through?: Route): Effect.Effect<void, PausedTooLong | StoreError> {
    const { health, isStopping, meter, retry, until } = this.terms
    this.route.probeUntil = this.now + retry.timeout
    const kind = through?.step === "download" ? "download" : "poll"
    return meter.run({ kind, origin, until, retry: true }, (permit) =>
      Effect.gen(this, function* () {
        yield* permit.renew
        if (isStopping?.()) return yield* postpone()
        const tick = health.tick()
        const verdict = yield* send(permit)
        permit.answered(isRefusal(verdict) ? "refused" : "accepted")
        health.controlled(this.route, through, verdict, tick, this.now)
      }),
    )
  }

  /** A submit that is sent into an outage leaves its item in doubt, so a harmless request goes first. */
  private lookBeforeSpending(): Effect.Effect<void, PausedTooLong | StoreError> {
    const { health } = this.terms
    const { route } = this
    const through = health.controlFor(route)
    const control = through?.witness ?? (health.otherStepsWork(route) ? undefined : this.first.knock?.())
    return Effect.map(control ? this.control(control, through) : Effect.void, () => {
      route.worthATry ||= !route.confirmed && this.now >= nextGamble(health, route)
      if (route.worthATry) route.nextTry = 0
      else health.hold(route, this.now)
    })
  }
}
