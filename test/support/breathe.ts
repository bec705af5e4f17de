/** Vitest fails a run whose worker reads no message for a minute, as when tests that never wait share a busy machine. */
import { setImmediate } from "node:timers/promises"
import { afterEach } from "vitest"

afterEach(() => setImmediate())
