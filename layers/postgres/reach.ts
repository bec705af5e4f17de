import * as Effect from "effect/Effect"
import type { Server } from "./Server.js"

/** Loads the driver. Nothing connects yet. */
export const reach = (url: string): Effect.Effect<Server> =>
  Effect.promise(async () => (await import("./Server.js")).make(url))
