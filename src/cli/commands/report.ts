import * as Effect from "effect/Effect"
import type { Command } from "../Command.js"

export const command: Command = () => Effect.dieMessage("unfinished")
