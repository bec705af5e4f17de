import * as Layer from "effect/Layer"
import * as HttpPoller from "../../layers/HttpPoller.js"
import * as SqlSwrCache from "../../layers/SqlSwrCache.js"
import * as WorkerSandbox from "../../layers/WorkerSandbox.js"
import type { Database } from "../../services/Database.js"
import { InputError } from "../text/InputError.js"
import type { Services } from "./start.js"

/** What the command runs jobs on: undici, a sandbox, and shared values that can be kept in the store's database. */
export const layer: Layer.Layer<Services, InputError, Database> = Layer.suspend(() =>
  Layer.mergeAll(HttpPoller.layerUndici(), WorkerSandbox.layer(), SqlSwrCache.layer).pipe(
    // With default options, only a proxy's address in the environment can be wrong.
    Layer.mapError(({ message }) => new InputError({ problem: message })),
  ),
)
