/** Gives each row of a finished pack its outcome. Rows that have one are left alone, so this can be done again. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { ahead } from "../../../base/ahead.js"
import * as Eager from "../../../base/eager.js"
import type { Ticket } from "../../../base/Line.js"
import type { StoreError } from "../../../services/Database.js"
import type { Entry } from "../../../services/Ledger.js"
import { nthPause } from "../../request/pauses.js"
import { count } from "../../text/Words.js"
import { given, refusal } from "../given.js"
import { after, Event, phaseOf } from "../Lifecycle.js"
import { StepFailed } from "../Operation.js"
import { type Answer, done, failed } from "../Pack.js"
import { followersOf } from "../run/followers.js"
import type { Run } from "../run/Run.js"
import { type Match, Matcher, narrow, wide } from "./match.js"
import { requeued } from "./mirror.js"
import type { Packs } from "./Packs.js"
import { holds, labelOf, type Member, type Seat } from "./Roster.js"
import { rowIds } from "./rowId.js"

export interface Collected {
  /** How many items have got a result. */
  readonly results: number
  /** What was said of the first row, if all of them failed. */
  readonly failure?: string | undefined
}

type AnswerFor<Item, Result> = (item: Item, index: number) => Answer<Result> | Effect.Effect<Answer<Result>, StepFailed>

/** What is to happen to some rows, by their places. */
interface Decided {
  readonly seats: ReadonlyArray<Seat>
  readonly events: ReadonlyMap<number, Event>
}

const isStepFailed = (error: unknown): boolean => error instanceof StepFailed

class Splitting<Item, Result, E, R> {
  private results = 0
  private readonly failures: { count: number; first?: string } = { count: 0 }
  /** Rows whose answer could not be made into a result. The job is kept for them. */
  private readonly unread: { count: number; first?: StepFailed } = { count: 0 }
  /** They are queued together at the end, so that they share a pack again. */
  private readonly again = new Set<number>()
  /** The places of the rows that have been dealt with, since lines may be read more than once. */
  private readonly settled = new Set<number>()

  constructor(
    private readonly run: Run<Item, Result, E, R>,
    private readonly packs: Packs<Item, Result, E, R>,
    private readonly pack: Entry,
    /** Read when first needed, so that a pack holds none while it downloads or waits for its turn. */
    private readonly members: Effect.Effect<ReadonlyArray<Member>, StoreError>,
    /** Whether the user has asked for the rows that a cancelled job did not answer, whatever their lines say. */
    private readonly isRestWanted: boolean,
  ) {}

  perform(output: unknown): Effect.Effect<Collected, E | StepFailed | StoreError, R> {
    return Effect.gen(this, function* () {
      const { pack, packs, run } = this
      const { split } = packs.packing
      const rows = labelOf(pack).count
      if (split === undefined)
        yield* Stream.runForEach(this.pages, (seats) => this.settle(seats, done(output as Result)))
      else {
        const reason = split.reason?.(output)
        const matcher = yield* this.readAll(output, reason === undefined && !this.isRestWanted)
        const warn = (words: string) => run.settings.announce(`In the result of ${pack.key}, ${words}.`)
        yield* Effect.forEach(matcher.warnings, warn)
        if (matcher.untold > 0) yield* warn(`${count(matcher.untold, "more line")} could not be used`)

        const why = reason ?? matcher.warnings[0]
        const none = failed(`its job gave no line for it${why ? `: ${why}` : ""}`)
        yield* this.inParts(matcher.unanswered, (seats) => this.settle(seats, none))
        yield* this.requeue()
      }
      const { failures, results, unread } = this
      if (unread.first)
        return yield* refusal(
          unread.first.step ?? "result",
          `for ${count(unread.count, "row")}, ${unread.first.message}`,
        )
      return { results, failure: failures.count === rows ? failures.first : undefined }
    })
  }

  /**
   * Answers the rows that have a line. A result that is cut between two lines does not show it, so where a job that
   * `isComplete` lacks some, it is read until that brings no more.
   */
  private readAll(output: unknown, isComplete: boolean): Effect.Effect<Matcher, E | StepFailed | StoreError, R> {
    return Effect.gen(this, function* () {
      const split = this.packs.packing.split!
      const { attempts, schedule } = this.run.settings.retry
      const places = yield* this.places
      const rows = labelOf(this.pack).count
      const isWide = split.isAtHand === true && rows > narrow.lines
      const once = Effect.tap(
        Effect.sync(() => new Matcher(split, rows, places)),
        (matcher) => this.read(matcher, split.lines(output), isWide),
      )
      let best = yield* once
      if (!isComplete) return best
      for (let tries = 1; best.lacking > 0 && tries < attempts; tries++) {
        yield* Effect.sleep(yield* nthPause(schedule, tries))
        const before = best
        // A link may work only once.
        const next = yield* Effect.catchIf(once, isStepFailed, () => Effect.succeed(before))
        if (next.lacking === best.lacking) break
        if (next.lacking < best.lacking) best = next
      }
      return yield* Effect.as(best.refuseEmpty, best)
    })
  }

  /** A run that refetches also collects the jobs that were waiting, and those for the first time. */
  private get isRefetch(): boolean {
    return this.pack.state !== "waiting"
  }

  /** A refetch takes the rows that have their outcome from this pack. */
  private isOpen({ row }: Seat): boolean {
    const { items } = this.run
    if (!this.isRefetch) return holds(this.pack.key, row)
    return (
      row.submitId === this.pack.key && ["done", "dead"].includes(phaseOf(row)) && (items.only?.has(row.key) ?? true)
    )
  }

  private get pages(): Stream.Stream<ReadonlyArray<Seat>, StoreError> {
    return Stream.flatMap(this.members, (members) => this.packs.roster.pages(members))
  }

  private get places(): Effect.Effect<(id: string) => ReadonlyArray<number>, StepFailed | StoreError> {
    const { pack, packs, run } = this
    const { id } = packs.packing
    if (id === undefined) {
      const [ids, rows] = [rowIds(pack.submitId ?? ""), labelOf(pack).count]
      return Effect.succeed((id) => {
        const index = ids.indexOf(id) ?? Infinity
        return index < rows ? [index] : []
      })
    }
    const places = new Map<string, Array<number>>()
    return this.pages.pipe(
      Stream.runForEach(
        Effect.forEach(({ index, member, row }) =>
          Effect.map(
            given("pack", () => id(run.codecs.item.read(row.item))),
            // A row that has been changed since may have the id of another.
            (id) => row.digest.startsWith(member[2]) && (places.get(id)?.push(index) ?? places.set(id, [index])),
          ),
        ),
      ),
      Effect.as((id) => places.get(id) ?? []),
    )
  }

  /** With a wide window, it waits for its turn at the first line, so that downloads go on side by side. */
  private read(
    matcher: Matcher,
    lines: Stream.Stream<unknown, E | StepFailed, R>,
    isWide: boolean,
  ): Effect.Effect<void, E | StepFailed | StoreError, R> {
    const { turns } = this.packs
    let ticket: Ticket | undefined
    const turn = Effect.suspend(() => (ticket ? Effect.void : turns.turn((ticket = turns.enter()))))
    const matches = isWide
      ? matcher.matches(
          Stream.mapChunksEffect(lines, (chunk) => Effect.as(turn, chunk)),
          wide,
        )
      : matcher.matches(lines, narrow)
    return Effect.ensuring(
      this.answer(matches),
      Effect.sync(() => ticket && turns.leave(ticket)),
    )
  }

  /** Rows are read ahead of their answers and written behind them, so that the store works meanwhile. */
  private answer<X>(matches: Stream.Stream<ReadonlyArray<Match>, X, R>): Effect.Effect<void, X | StoreError, R> {
    const split = this.packs.packing.split!
    const answerBy =
      (lines: ReadonlyMap<number, Match[1]>): AnswerFor<Item, Result> =>
      (item, index) =>
        split.answerAll ? split.answerAll(lines.get(index)!, item) : split.answer(lines.get(index)![0], item)
    return matches.pipe(
      Stream.map((matches) => new Map(matches)),
      Stream.mapEffect((lines) => Effect.map(this.seats([...lines.keys()]), (seats) => ({ lines, seats }))),
      ahead,
      Stream.mapEffect(({ lines, seats }) => this.decide(seats, answerBy(lines))),
      ahead,
      Stream.runForEach((decided) => this.write(decided)),
    )
  }

  private seats(indices: ReadonlyArray<number>): Effect.Effect<ReadonlyArray<Seat>, StoreError> {
    return Effect.flatMap(this.members, (members) => this.packs.roster.seats(members, indices))
  }

  private inParts(
    indices: ReadonlyArray<number>,
    use: (seats: ReadonlyArray<Seat>) => Effect.Effect<void, StoreError>,
  ): Effect.Effect<void, StoreError> {
    return Effect.forEach(Arr.chunksOf(indices, narrow.lines), (part) => Effect.flatMap(this.seats(part), use), {
      discard: true,
    })
  }

  private settle(seats: ReadonlyArray<Seat>, answer: Answer<Result>): Effect.Effect<void, StoreError> {
    return Effect.flatMap(
      this.decide(seats, () => answer),
      (decided) => this.write(decided),
    )
  }

  private decide(seats: ReadonlyArray<Seat>, answerFor: AnswerFor<Item, Result>): Effect.Effect<Decided, StoreError> {
    return Effect.gen(this, function* () {
      const { codecs } = this.run
      const events = new Map<number, Event>()
      for (const seat of seats) {
        if (!this.isOpen(seat) || this.settled.has(seat.index)) continue
        this.settled.add(seat.index)
        const made = Eager.flatMap(
          given("result", () => codecs.item.read(seat.row.item)),
          (item) =>
            Eager.flatMap(
              given("result", () => answerFor(item, seat.index)),
              (answer) => this.eventOf(seat, item, answer),
            ),
        )
        const event = yield* Eager.catchAll(made, (error) =>
          error._tag === "StepFailed" ? Effect.succeed(this.keep(error)) : Effect.fail(error),
        )
        if (event) events.set(seat.index, event)
      }
      return { seats, events }
    })
  }

  private write({ events, seats }: Decided): Effect.Effect<void, StoreError> {
    const now = this.run.clock.unsafeCurrentTimeMillis()
    const { submittedAt } = this.pack
    return this.packs.roster.rewrite(seats, (seat) => {
      const event = events.get(seat.index)
      if (event === undefined || !this.isOpen(seat)) return undefined
      return { set: { submittedAt, ...after({ ...seat.row, state: "waiting", error: null }, event, now) } }
    })
  }

  private eventOf(
    { index, member, row }: Seat,
    item: Item,
    answer: Answer<Result>,
  ): Effect.Effect<Event | undefined, StepFailed | StoreError> {
    const { codecs, definition, items, settings } = this.run
    if (answer._tag === "Done") {
      const finish = (): Effect.Effect<Event, StepFailed> =>
        Eager.flatMap(
          given("result", () => Event.Finished({ result: codecs.result.write(answer.value) })),
          (event) => {
            this.results++
            return Eager.map(codecs.result.warning?.(answer.value) ?? Effect.void, () => event)
          },
        )
      if (definition.follow === undefined) return finish()
      // Further items come first: known keys are dropped, so adding them twice does no harm.
      return followersOf(this.run, row, answer.value, item).pipe(
        Effect.flatMap((further) =>
          further ? Effect.map(items.book.add(further), (added) => items.tally.added(added)) : Effect.void,
        ),
        Effect.flatMap(finish),
      )
    }
    if (this.isRefetch) return Effect.succeed(undefined)
    if ((answer.again || this.isRestWanted) && member[3] + 1 < settings.retry.attempts)
      return Effect.sync(() => void this.again.add(index))
    this.failures.count++
    this.failures.first ??= answer.message
    return Effect.succeed(Event.JobFailed({ remark: { step: "split", message: answer.message } }))
  }

  private keep(error: StepFailed): Event | undefined {
    this.unread.count++
    this.unread.first ??= error
    const remark = { step: error.step ?? "result", message: error.message }
    return this.isRefetch ? undefined : Event.GaveUp({ remark })
  }

  private requeue(): Effect.Effect<void, StoreError> {
    const { again, packs, run } = this
    const requeuing = this.inParts([...again], (seats) =>
      packs.roster.rewrite(seats, (seat) => (this.isOpen(seat) ? { set: requeued(seat.member[3] + 1) } : undefined)),
    )
    return Effect.acquireUseRelease(
      Effect.sync(() => packs.requeuing++),
      () => requeuing,
      () =>
        Effect.zipRight(
          Effect.sync(() => packs.requeuing--),
          run.tally.changed.open,
        ),
    )
  }
}

export const split = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  packs: Packs<Item, Result, E, R>,
  pack: Entry,
  output: unknown,
): Effect.Effect<Collected, E | StepFailed | StoreError, R> =>
  Effect.flatMap(
    Effect.all([Effect.cached(packs.roster.members(pack.key)), packs.isRestWanted(pack)]),
    ([members, isRestWanted]) => new Splitting(run, packs, pack, members, isRestWanted).perform(output),
  )
