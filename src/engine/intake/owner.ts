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

/**
 * Makes the operation the batch's. If another has left items that are not among those given, it warns. Where the batch
 * has no name and is given items of its own too, two batches have surely been mixed up, and it refuses.
 */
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
    const batch = `the batch ${quoted(name ?? defaultName)}`
    const refuse = (words: string): StoreError => new StoreError({ reason: "Held", message: words })
    if (isRunning)
      return yield* refuse(`${batch} is running with another operation. Give each batch a name of its own.`)
    if (Option.isSome(earlier)) {
      const { queued, submitting, waiting } = yield* book.counts
      let [left, fresh] = [queued + submitting + waiting, 0]
      if (left > 0)
        yield* Stream.runForEach(given, (group) =>
          Effect.map(book.find({ keys: group.map(({ key }) => key) }), (found) => {
            left -= found.filter(({ endedAt }) => endedAt === null).length
            fresh += group.length - found.length
          }),
        )
      const words = `${batch} has ${Words.count(left, "unfinished item")} of another operation, or of this one before its submit was edited`
      if (left > 0 && fresh > 0 && name === undefined)
        return yield* refuse(
          `${words}. Give each batch a name of its own. To carry on with this one, give the name "${defaultName}".`,
        )
      if (left > 0) yield* Effect.logWarning(`${words}. This one takes over.`)
    }
    yield* book.notes.set(note, mark)
  })
