/** Gives up packs that have no job, and queues their rows again. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import type { Entry } from "../../../services/Ledger.js"
import { Event, isFree, phaseOf } from "../Lifecycle.js"
import { savedError } from "../Outcome.js"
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

/** A pack is sent whole or not at all. A repeat must be what its first try was, so it is not asked. */
export const ifWhole = <Item, Result, E, R>(
  { packs, tally }: Run<Item, Result, E, R>,
  entry: Entry,
  submit: () => Step<R>,
): Step<R> =>
  packs === undefined || phaseOf(entry) !== "queued"
    ? submit()
    : Effect.flatMap(packs.isWhole(entry), (isWhole) =>
        isWhole ? submit() : Effect.as(tally.apply(entry, dissolution), Option.none()),
      )
