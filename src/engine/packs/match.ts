/** Finds the rows that a pack's lines answer. */
import * as Arr from "effect/Array"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Eager from "../../../base/eager.js"
import { count } from "../../text/Words.js"
import { given, refusal } from "../given.js"
import { quoted } from "../intake/identify.js"
import type { StepFailed } from "../Operation.js"
import { Damaged, type Split } from "../Pack.js"

/** A row's place in its pack, and its lines. */
export type Match = readonly [index: number, lines: ReadonlyArray<unknown>]

/** How many lines are held before their rows are written. */
export interface Window {
  readonly lines: number
  readonly bytes: number
}

export const narrow: Window = { lines: 500, bytes: 4_000_000 }
/** Lines come in any order, and rows are written faster in theirs. The "packs" benchmark measures it. */
export const wide: Window = { lines: 50_000, bytes: 32_000_000 }

const mostWarnings = 20
const advice = ". The job is kept: --retry-failed reads it again, and --only KEY --retry-unsure submits its rows anew"

const grouped = <A, E, R>(
  values: Stream.Stream<A, E, R>,
  window: Window,
  sizeOf: (value: A) => number,
): Stream.Stream<ReadonlyArray<A>, E, R> => {
  const group: Array<A> = []
  let bytes = 0
  const add = (value: A): ReadonlyArray<A> | undefined => {
    bytes += sizeOf(value)
    if (group.push(value) < window.lines && bytes < window.bytes) return undefined
    bytes = 0
    return group.splice(0)
  }
  return Stream.concat(
    Stream.mapChunks(values, (chunk) => Chunk.unsafeFromArray(Arr.flatMapNullable(Chunk.toReadonlyArray(chunk), add))),
    Stream.sync(() => group),
  )
}

const byRow = (all: Iterable<ReadonlyArray<Match>>): ReadonlyArray<Match> => {
  const rows = new Map<number, Array<unknown>>()
  for (const [index, [line]] of Array.from(all).flat())
    if (rows.get(index)?.push(line) === undefined) rows.set(index, [line])
  return [...rows]
}

export class Matcher {
  /** What was wrong with lines, as far as it is worth telling. */
  readonly warnings: Array<string> = []
  private faults = 0
  private read = 0
  private matched = 0
  /** How many lines each row has had. */
  private readonly seen: Uint32Array

  constructor(
    private readonly split: Pick<
      Split<never, never, unknown, unknown, never, never>,
      "answerAll" | "id" | "place" | "size"
    >,
    private readonly rows: number,
    /** The places of the rows that have this id. */
    private readonly placesOf: (id: string) => ReadonlyArray<number>,
  ) {
    this.seen = new Uint32Array(rows)
  }

  get untold(): number {
    return this.faults - this.warnings.length
  }

  get unanswered(): ReadonlyArray<number> {
    return Arr.range(0, this.rows - 1).filter((index) => this.seen[index] === 0)
  }

  /** How many rows have no line, beyond those that the unusable lines may have been for. */
  get lacking(): number {
    return Math.max(0, this.seen.reduce((sum, lines) => sum + Number(lines === 0), 0) - this.faults)
  }

  /** Where a job that went well has no line at all, they have more likely been looked for in the wrong place. */
  get refuseEmpty(): Effect.Effect<void, StepFailed> {
    return this.read > 0 ? Effect.void : refusal("split", `the job has finished, but no line was found${advice}`)
  }

  /** It fails where the lines as a whole do not fit the pack, since that is no fault of a row or of the job. */
  matches<E, R>(
    lines: Stream.Stream<unknown, E, R>,
    window: Window,
  ): Stream.Stream<ReadonlyArray<Match>, E | StepFailed, R> {
    const { answerAll, id, size } = this.split
    const sizeOf = (line: unknown): number => (size && !(line instanceof Damaged) ? size(line) : 0)
    const each = grouped(lines, window, sizeOf).pipe(
      Stream.mapEffect((lines) =>
        Effect.map(
          Eager.forEach(lines, (line) => this.match(line)),
          Arr.flatten,
        ),
      ),
      Stream.concat(Stream.execute(Effect.suspend(() => this.verdict()))),
    )
    const whole = id !== "index" && !answerAll ? each : Stream.fromEffect(Effect.map(Stream.runCollect(each), byRow))
    return Stream.flatMap(whole, (matches) =>
      grouped(Stream.fromIterable(matches.toSorted(([a], [b]) => a - b)), narrow, ([, [line]]) => sizeOf(line)),
    )
  }

  private verdict(): Effect.Effect<void, StepFailed> {
    const { matched, read, rows, split, warnings } = this
    if (read > 0 && split.id === "index" && read !== rows)
      return refusal(
        "split",
        `the job gave ${count(read, "line")} for ${count(rows, "row")}, so their order does not tell whose each is${advice}`,
      )
    return read > 0 && matched === 0
      ? refusal("split", `none of the job's ${count(read, "line")} answers a row of its pack: ${warnings[0]}${advice}`)
      : Effect.void
  }

  private match(line: unknown): Effect.Effect<ReadonlyArray<Match>> {
    const { answerAll, id, place } = this.split
    const number = ++this.read
    const warn = (words: string): ReadonlyArray<Match> => {
      if (++this.faults <= mostWarnings) this.warnings.push(words)
      return []
    }
    if (line instanceof Damaged) return Effect.succeed(warn(line.message))
    const where = (): string => place?.(line) ?? `line ${number}`
    const take = (places: ReadonlyArray<number>): ReadonlyArray<Match> => {
      this.matched++
      const before = this.seen[places[0]!]!
      for (const index of places) this.seen[index]!++
      if (before === 0 || answerAll) return places.map((index) => [index, [line]])
      return before < places.length ? [] : warn(`${where()} is a further line for its row, and the first stands`)
    }
    if (id === "index") return Effect.succeed(number <= this.rows ? take([number - 1]) : [])
    const read = Eager.map(
      given("split", () => id(line)),
      (found) => {
        if (found === undefined) return warn(`${where()} has no id`)
        const places = this.placesOf(found)
        return places.length > 0
          ? take(places)
          : warn(`${where()} has the id ${quoted(found)}, which no row of its pack has`)
      },
    )
    return Eager.catchAll(read, ({ message }) => Effect.succeed(warn(`${where()} has no id: ${message}`)))
  }
}
