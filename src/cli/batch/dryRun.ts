/** What `check` and `plan` share: both files are read as a run would read them, with no store and no network. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Batch from "../../engine/Batch.js"
import type { Job } from "../../job/Job.js"
import { keyOf } from "../../job/toOperation.js"
import type { InputError } from "../../text/InputError.js"
import type { Invocation } from "../parse.js"
import { type Input, openItems } from "./inputs.js"

export const readAll = (
  job: Job,
  { flags, operands }: Invocation,
): Effect.Effect<Input & { readonly count: number }, InputError, Scope.Scope> =>
  Effect.gen(function* () {
    const input = yield* openItems(job, operands[1], flags)
    const count = yield* Effect.catchTag(Batch.check({ key: keyOf(job) }, input.items), "ItemRefused", input.explain)
    return { ...input, count }
  })
