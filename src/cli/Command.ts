import type { FileSystem } from "@effect/platform/FileSystem"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { StoreError } from "../../services/Database.js"
import type { InputError } from "../text/InputError.js"
import type { Invocation } from "./parse.js"

/** Gives the exit code. `InputError` means 2, and `StoreError` 3. A signal interrupts it. */
export type Command = (
  invocation: Invocation,
) => Effect.Effect<number, InputError | StoreError, FileSystem | Scope.Scope>
