/** The demo's batch must never be mixed up with a real one in the same folder, so it is marked, and makes way. */
import * as Effect from "effect/Effect"
import { existsSync } from "node:fs"
import * as Fs from "node:fs/promises"
import * as Path from "node:path"
import * as SqliteLock from "../../../layers/database/sqliteLock.js"
import { onDisk } from "../../../layers/folder/disk.js"
import type { StoreError } from "../../../services/Database.js"
import { ledgerOf, outOf } from "../batch/stores.js"
import type { Flags } from "../parse.js"

const markOf = (flags: Flags): string => Path.join(outOf(flags), ".demo")

export const mark = (flags: Flags): Effect.Effect<void, StoreError> =>
  onDisk(markOf(flags), () => Fs.mkdir(outOf(flags), { recursive: true }).then(() => Fs.writeFile(markOf(flags), "")))

/** Removes what the demo wrote, and nothing else. */
export const clear = (flags: Flags): Effect.Effect<void, StoreError> =>
  Effect.gen(function* () {
    if (!existsSync(markOf(flags))) return
    const out = outOf(flags)
    yield* SqliteLock.acquire(ledgerOf(flags))
    yield* onDisk(out, async () => {
      const files = await Fs.readdir(Path.join(out, "files")).catch(() => [])
      const own = files.filter((name) => /^demo-\d+\.csv$/.test(name)).map((name) => Path.join("files", name))
      for (const name of [
        ...own,
        "results.jsonl",
        "report.html",
        "ledger.db-wal",
        "ledger.db-shm",
        "ledger.db",
        ".demo",
      ])
        await Fs.rm(Path.join(out, name), { force: true })
      await Fs.rmdir(Path.join(out, "files")).catch(() => {})
    })
    yield* Effect.logInfo(`Removed the demo's results from ${out}.`)
  }).pipe(Effect.scoped)
