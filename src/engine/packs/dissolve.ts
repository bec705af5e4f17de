/** Gives up packs that have no job, and queues their rows again. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import type { Entry } from "../../../services/Ledger.js"
import { Event, isFree, phaseOf } from "../Lifecycle.js"
import { savedError } from "../Outcome.js"
import { doubt } from "../run/doubt.js"
import type { Run, Step } from "../run/Run.js"
import { dissolved } from "./mirror.js"

export const dissolution: Event = Event.Cancelled({
  remark: { step: dissolved, message: "its rows were queued again" },
})

/** So the rows of packs that were not sent can be changed, or packed in another way. */
export const dissolveUnsent = <Item, Result, E, R>({
  book,
  tally,
}: Run<Item, Result, E, R>): Effect.Effect<void, StoreError> =>
  book.entries("queued").pipe(
    Stream.filter((pack) => isFree(pack) && !savedError(pack)?.keepsId),
    Stream.runForEach((pack) => tally.tryApply(pack, dissolution)),
  )

/** A pack is sent whole or not at all. A repeat would not be what its first try was, so that one stays in doubt. */
export const ifWhole = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  entry: Entry,
  submit: () => Step<R>,
): Step<R> =>
  run.packs === undefined
    ? submit()
    : Effect.flatMap(run.packs.isWhole(entry), (isWhole) => {
        if (isWhole) return submit()
        return phaseOf(entry) === "queued"
          ? Effect.as(run.tally.apply(entry, dissolution), Option.none())
          : doubt(run, entry, { message: "a row of its pack was changed after the reply to its submit was lost" })
      })
