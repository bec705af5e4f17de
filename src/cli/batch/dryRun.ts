/** Reads the files as a run would read them, with no store and no network. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import * as WorkerSandbox from "../../../layers/WorkerSandbox.js"
import type { Job } from "../../job/Job.js"
import { loadTransform } from "../../job/toOperation.js"
import { check } from "../../runner/Job.js"
import type { InputError } from "../../text/InputError.js"
import type { Invocation } from "../parse.js"
import { type Input, openItems } from "./inputs.js"

export const readAll = (
  job: Job,
  { flags, operands }: Invocation,
): Effect.Effect<Input & { readonly count: number }, InputError, Scope.Scope> =>
  Effect.gen(function* () {
    const input = yield* openItems(job, operands[1], flags)
    return { ...input, count: yield* check(job, input) }
  })

export const checkTransform = (job: Job): Effect.Effect<unknown, InputError> =>
  Effect.provide(loadTransform(job), Layer.orDie(WorkerSandbox.layer()))
