/** Rows show the state of their pack. The pack's entry is the truth, and a note says what its rows were last made to show. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import type { Book, Entry, Progress } from "../../../services/Ledger.js"
import { hasEnded, savedError } from "../Outcome.js"
import { claimedBy, holds, type Member, type Roster, type Usual } from "./Roster.js"

/** The step of a pack that was given up before its submit. Its rows are queued again. */
export const dissolved = "dissolved"

/** A handle may hold a whole reply, which is not worth a copy in every row. */
const largestCopied = 1000

const lookOf = (entry: Entry): string => {
  if (!hasEnded(entry)) return entry.state === "waiting" ? "waiting" : "submitting"
  const saved = savedError(entry)
  return saved === undefined ? entry.state : saved.step === dissolved ? dissolved : `${entry.state}, ${saved.job}`
}

export const requeued = (tries: number): Partial<Progress> => ({
  state: "queued",
  submitId: null,
  handle: null,
  submittedAt: null,
  waitingSince: null,
  endedAt: null,
  error: tries === 0 ? null : JSON.stringify({ job: "none", tries }),
})

const underWay = ({ endedAt, state, submittedAt, waitingSince }: Entry): Usual["set"] => ({
  state: state === "waiting" ? state : "submitting",
  submittedAt,
  waitingSince,
  endedAt,
  handle: null,
  error: null,
})

const shownBy = (pack: Entry): ((member: Member) => Partial<Progress>) => {
  if (lookOf(pack) === dissolved) return ([, , , tries]) => requeued(tries)
  const { endedAt, handle, state, submittedAt } = pack
  const { job, message, step } = savedError(pack) ?? {}
  const set: Partial<Progress> = hasEnded(pack)
    ? {
        state,
        submittedAt,
        endedAt,
        handle: handle !== null && handle.length <= largestCopied ? handle : null,
        error: JSON.stringify({ step, message, job, submitId: state === "unsure" ? pack.submitId : undefined }),
      }
    : underWay(pack)
  return () => set
}

const show = <E>(roster: Roster<E>, packs: Book, pack: Entry): Effect.Effect<void, StoreError> =>
  Effect.gen(function* () {
    // The rows of a finished pack have their own outcomes already.
    if (pack.state === "done") return
    const look = lookOf(pack)
    const setFor = shownBy(pack)
    yield* packs.notes.set(`shown:${pack.key}`, "")
    yield* roster.rewriteAll(
      yield* roster.members(pack.key),
      ({ member, row }) => (holds(pack.key, row) && lookOf(row) !== look ? { set: setFor(member) } : undefined),
      look === "waiting" ? { which: claimedBy(pack.key), set: underWay(pack) } : undefined,
    )
    yield* packs.notes.set(`shown:${pack.key}`, look)
    const [current] = yield* packs.find({ ids: [pack.id] })
    if (lookOf(current!) !== look) yield* show(roster, packs, current!)
  })

/** The book of packs, with each change passed on to the rows. */
export const mirrored = <E>(roster: Roster<E>, packs: Book): Book => ({
  ...packs,
  record: (change) =>
    Effect.tap(packs.record(change), (recorded) =>
      Option.isSome(recorded) && lookOf(recorded.value.entry) !== lookOf(change.entry)
        ? show(roster, packs, recorded.value.entry)
        : Effect.void,
    ),
})

/**
 * Passes on the changes that a crash has kept from the rows. A worker that was frozen may also have passed on an old one,
 * which the note does not tell. That shows when rows wait and no pack does.
 */
export const repair = <E>(roster: Roster<E>, packs: Book): Effect.Effect<void, StoreError> =>
  Effect.gen(function* () {
    const { queued, submitting, waiting } = yield* packs.counts
    const rows = roster.tally.counts
    const areStray = queued + submitting + waiting === 0 && rows.submitting + rows.waiting > 0
    const mend = (pack: Entry): Effect.Effect<void, StoreError> =>
      Effect.flatMap(packs.notes.get(`shown:${pack.key}`), (shown) =>
        Option.getOrElse(shown, () => "submitting") === lookOf(pack) && !areStray
          ? Effect.void
          : Effect.flatMap(packs.find({ ids: [pack.id] }), ([current]) => show(roster, packs, current!)),
      )
    yield* Stream.fromIterable(["queued", "submitting", "waiting", "failed", "cancelled", "unsure"] as const).pipe(
      Stream.flatMap(packs.entries),
      Stream.runForEach(mend),
    )
  })
