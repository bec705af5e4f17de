/** Notices that a batch's unfinished items were meant for another operation. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { StoreError } from "../../../services/Database.js"
import type { Book } from "../../../services/Ledger.js"
import { digest } from "../../text/digest.js"
import * as Words from "../../text/Words.js"
import type { Erased } from "../Operation.js"
import { defaultName } from "../Settings.js"
import { type Identified, quoted } from "./identify.js"

const note = "operation"

/** An operation has no name, so it is known by the text of its submit. An edit looks the same as another operation. */
export const markOf = ({
  mark,
  submit,
}: Pick<Erased<never, never, never, never>, "mark"> & { readonly submit: unknown }): string =>
  digest(mark ?? String(submit).replace(/\s+/g, ""))

const held = (name: string, words: string): StoreError =>
  new StoreError({ reason: "Held", message: `the batch ${quoted(name)} ${words}` })

/**
 * For a batch that was another operation's. If that has left items that are not among those given, it warns. Where nobody
 * has named the batch and it is given items of its own too, two batches have surely been mixed up, and it refuses.
 */
export const takeOver = <E, R>(
  book: Book,
  { isNamed, isRunning, name }: { readonly name: string; readonly isNamed: boolean; readonly isRunning: boolean },
  given: Stream.Stream<ReadonlyArray<Identified>, E, R>,
): Effect.Effect<void, E | StoreError, R> =>
  Effect.gen(function* () {
    if (isRunning) return yield* held(name, "is running with another operation. Give each batch a name of its own.")
    const { queued, submitting, waiting } = yield* book.counts
    let [left, fresh] = [queued + submitting + waiting, 0]
    if (left > 0)
      yield* Stream.runForEach(given, (group) =>
        Effect.map(book.find({ keys: group.map(({ key }) => key) }), (found) => {
          left -= found.filter(({ endedAt }) => endedAt === null).length
          fresh += group.length - found.length
        }),
      )
    const words = `has ${Words.count(left, "unfinished item")} of another operation, or of this one before its submit was edited`
    if (left > 0 && fresh > 0 && !isNamed)
      return yield* held(
        name,
        `${words}. Give each batch a name of its own. To carry on with this one, give the name ${quoted(name)}.`,
      )
    if (left > 0) yield* Effect.logWarning(`the batch ${quoted(name)} ${words}. This one takes over.`)
  })

/** Makes the operation the batch's. */
export const adopt = <E, R>(
  book: Book,
  definition: Parameters<typeof markOf>[0],
  { isRunning, name }: { readonly name: string | undefined; readonly isRunning: boolean },
  given: Stream.Stream<ReadonlyArray<Identified>, E, R>,
): Effect.Effect<void, E | StoreError, R> =>
  Effect.gen(function* () {
    const mark = markOf(definition)
    const earlier = yield* book.notes.get(note)
    if (Option.contains(earlier, mark)) return
    if (isRunning || Option.isSome(earlier))
      yield* takeOver(book, { name: name ?? defaultName, isNamed: name !== undefined, isRunning }, given)
    yield* book.notes.set(note, mark)
  })
