/** The step of an item that has no job yet: prepare, submit, and commit the handle. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { randomUUID } from "node:crypto"
import { bracket } from "../../../base/bracket.js"
import * as Eager from "../../../base/eager.js"
import { PausedTooLong, type Permit } from "../../../services/Budget.js"
import type { StoreError } from "../../../services/Database.js"
import type { Entry } from "../../../services/Ledger.js"
import { type Charge, postpone, Work } from "../../request/Terms.js"
import type { Diagnosis } from "../diagnose.js"
import { allows, Event, isOrdered, keptId, phaseOf } from "../Lifecycle.js"
import { Pending } from "../Operation.js"
import { type Remark, savedError } from "../Outcome.js"
import { doubt } from "./doubt.js"
import { onItemFailure, postponementIn } from "./failure.js"
import type { Preparations } from "./Preparations.js"
import { contextOf, maySubmit, type Memo, type Run, type Step, termsOf } from "./Run.js"
import { wait } from "./wait.js"

/** A commit that took longer may have outlasted this worker's hold on the item. */
const longestTrustedCommit = 5000

/** A failure that is the same for any item: credentials, payment, a wrong address, an outage. */
const isGeneral = ({ fault, status }: Diagnosis): boolean =>
  fault !== "permanent" || [401, 402, 403, 404, 405, 407].includes(status ?? 0)

class Submit<Item, Result, E, R> {
  private entry: Entry
  private step = "prepare"
  private readonly work: Work
  private readonly submitId: string
  private readonly repeatable: boolean
  /** Whether a submit of an earlier step or run may have arrived. */
  private readonly isRepeat: boolean
  private remembered: unknown
  private sendsAtCommit = 0

  constructor(
    private readonly run: Run<Item, Result, E, R>,
    private readonly preparations: Preparations,
    private readonly before: Entry,
    private readonly memo: Memo,
  ) {
    this.entry = before
    this.work = new Work(before.key)
    this.submitId = keptId(before) ?? preparations.get(before, this.now)?.submitId ?? randomUUID()
    this.repeatable = run.definition.repeatable ?? false
    this.isRepeat = phaseOf(before) !== "queued"
  }

  private get now(): number {
    return this.run.clock.unsafeCurrentTimeMillis()
  }

  perform(): Step<R> {
    const { definition, flights } = this.run
    const attempted = onItemFailure(
      Effect.gen(() => this.attempt()),
      definition.classify,
      (diagnosis, error) => this.fail(diagnosis, error),
    )
    const reverted = Effect.catchAllCause(attempted, (cause) =>
      Effect.zipRight(postponementIn(cause) ? this.revertUnsent() : Effect.void, Effect.failCause(cause)),
    )
    return bracket(
      () => this.before.key,
      () => reverted,
      (key) => flights.land(key),
    )
  }

  private *attempt(): Effect.fn.Return<Effect.Effect.Success<Step<R>>, unknown, R> {
    const { before, repeatable, run, submitId, work } = this
    const { call, codecs, definition, flights, health } = run
    const { find, prepare, renew } = definition
    const context = contextOf(run, before, submitId)

    let prepared: unknown
    if (prepare) {
      const kept = this.preparations.get(before, this.now)
      const terms = termsOf(run, "prepare", new Work(before.key))
      if (kept?.submitId !== submitId) prepared = yield* call(terms, () => prepare(context.item, context))
      else prepared = kept.isUsed && renew ? yield* call(terms, () => renew(kept.prepared, context)) : kept.prepared
      this.preparations.put(before, { submitId, prepared, at: kept?.at ?? this.now, isUsed: false })
      this.remembered = find?.remember?.(prepared)
    }

    this.step = "submit"
    const remedy = repeatable ? "repeat" : find === undefined ? "none" : find.lag === undefined ? "search" : "prove"
    const charge: Charge = {
      remedy,
      commit: (permit) => this.leave(permit),
      revert: Effect.suspend(() => this.revert()),
    }
    const terms = termsOf(run, "submit", work, { repeatable, charge })
    const answer = yield* call(terms, () => definition.submit(context.item, { prepared, ...context }))

    const options = answer instanceof Pending ? answer.options : { handle: answer }
    const waiting = yield* this.accept(Event.Accepted({ submitId, handle: codecs.handle.write(options.handle) }))
    flights.land(before.key)
    this.preparations.delete(before)
    health.streaks.end("unsent", "rejected")
    health.forget(before.key, true)
    return yield* wait(run, waiting, { polls: 0, age: 0, odd: 0, agains: this.memo?.agains }, options)
  }

  private leave(permit: Permit): Effect.Effect<void, StoreError> {
    const { flights } = this.run
    const { key } = this.before
    // What follows a submit that has left is its redirect or its retry.
    if (flights.keys.has(key)) return permit.renew
    if (!maySubmit(this.run)) return postpone()
    flights.takeOff(key)
    this.preparations.use(this.before)
    this.sendsAtCommit = this.work.sends
    return this.secure(permit)
  }

  /** Commits the submit, with its cost. The request must leave soon after, so every wait comes before the look at the time. */
  private secure(permit: Permit): Effect.Effect<void, StoreError> {
    const { spending } = this.run
    const began = this.now
    const committed = this.commit()
    const staked: Effect.Effect<boolean | void, StoreError> =
      spending && !this.isRepeat ? Effect.zipRight(committed, spending.confirm(this.before)) : committed
    return Effect.flatMap(staked, (isStaked) => {
      if (isStaked === false) return postpone()
      return Eager.flatMap(permit.renew, () =>
        this.now - began > longestTrustedCommit ? this.secure(permit) : Effect.void,
      )
    })
  }

  private commit(): Effect.Effect<void, StoreError> {
    const { revision, tally } = this.run
    const remark: Remark | undefined = this.repeatable
      ? undefined
      : {
          repeatable: false,
          revision,
          remembered: this.remembered,
          tries: savedError(this.before)?.tries,
        }
    return Effect.map(tally.apply(this.entry, Event.Leaving({ submitId: this.submitId, remark })), (committed) => {
      this.entry = committed
    })
  }

  private revert(): Effect.Effect<void, StoreError> {
    const { before, entry, run } = this
    if (this.isRepeat || entry.state !== "submitting") return Effect.sync(() => run.flights.land(before.key))
    return Effect.map(run.tally.apply(entry, Event.Refused({ before })), (reverted) => {
      this.entry = reverted
      run.flights.land(before.key)
    })
  }

  /** A request may be held up between its commit and its leaving. */
  private revertUnsent(): Effect.Effect<void, StoreError> {
    return this.work.sends === this.sendsAtCommit ? this.revert() : Effect.void
  }

  /** Another worker may have given this submit up for lost meanwhile. Its job is worth having all the same. */
  private *accept(event: Event): Effect.fn.Return<Entry, StoreError> {
    const { book, tally } = this.run
    while (true) {
      const recorded = yield* tally.tryApply(this.entry, event)
      if (Option.isSome(recorded)) return (this.entry = recorded.value)
      const [current] = yield* book.find({ ids: [this.entry.id] })
      if (current?.submitId !== this.submitId || !allows(current, "Accepted")) return yield* postpone()
      this.entry = current
    }
  }

  private fail(diagnosis: Diagnosis, error: E | undefined): Step<never> {
    return Effect.gen(this, function* () {
      const { before, isRepeat, repeatable, run, work } = this
      const { health, tally } = run
      const { clue, fault, message, status = 500 } = diagnosis
      if (this.entry.state === "waiting") return yield* postpone()
      yield* this.revertUnsent()

      const { entry } = this
      const isAnswered = this.step === "submit" && status < 300 && !diagnosis.astray
      const exists = diagnosis.exists || (isAnswered && fault !== "permanent")
      const wasInDoubt = isRepeat || work.inDoubt || (repeatable && isOrdered(before))
      const mayHaveStarted =
        fault !== "permanent" && entry.state === "submitting" ? true : wasInDoubt && repeatable && !isAnswered
      if (error instanceof PausedTooLong && (repeatable || !mayHaveStarted)) {
        health.stop(message, false)
        return yield* postpone()
      }

      this.preparations.delete(before)
      const isDoubt = exists || (mayHaveStarted && !repeatable)
      if (!isDoubt || run.definition.find === undefined) {
        health.streaks.add(isGeneral(diagnosis) ? "unsent" : "rejected", before.key, message)
        health.forget(before.key, false)
      }
      if (isDoubt) {
        const isOutage = [...health.troubled].some(({ condition, step }) => step === "submit" && condition === "down")
        const tries = (savedError(before)?.tries ?? 0) + Number(!isOutage)
        const submitted = entry.state === "submitting" || entry.submitId === this.submitId
        if (!submitted) yield* this.commit()
        return yield* doubt(run, this.entry, { message, clue, exists, tries }, error)
      }

      const remark = { step: diagnosis.step ?? this.step, message }
      if (!mayHaveStarted || !allows(entry, "Unanswered")) {
        const rejected = Event.Rejected({ remark: { ...remark, keepsId: isOrdered(before) || undefined } })
        return yield* Effect.as(tally.apply(entry, rejected, { cause: error }), Option.none())
      }
      yield* tally.apply(entry, Event.Unanswered({ remark }), { cause: error, keepsPlace: true })
      return Option.some({ due: this.now, memo: null })
    })
  }
}

/** An item that has left the input is submitted no more. What may have a job stays, and the rest goes. */
const drop = <Item, Result, E, R>(run: Run<Item, Result, E, R>, entry: Entry): Step<never> =>
  Effect.gen(function* () {
    const { book, tally } = run
    if (phaseOf(entry) !== "queued" || isOrdered(entry))
      return yield* doubt(run, entry, { message: "its row was taken out of the input after a submit was lost" })
    yield* tally.apply(entry, Event.Dropped())
    // The run may end now, and its summary must not count the item.
    yield* Effect.uninterruptible(Effect.zipRight(book.prune(entry.position - 1, entry.position + 1), tally.recount))
    yield* tally.changed.open
    return Option.none()
  })

export const submit = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  preparations: Preparations,
  entry: Entry,
  memo: Memo,
): Step<R> => {
  const mayRepeat = run.definition.repeatable === true && savedError(entry)?.repeatable !== false
  if (phaseOf(entry) !== "queued" && !mayRepeat)
    return doubt(run, entry, {
      message: savedError(entry)?.message ?? "the run stopped while this submit was on its way",
    })
  const perform = (): Step<R> => new Submit(run, preparations, entry, memo).perform()
  // A submit that was on its way is seen through, so that its job is not forgotten.
  if (entry.submitId === null || entry.state === "submitting") return perform()
  return Effect.flatMap(run.isRemoved(entry), (isRemoved) => (isRemoved ? drop(run, entry) : perform()))
}
