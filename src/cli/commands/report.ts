import * as Effect from "effect/Effect"
import * as Path from "node:path"
import { pathToFileURL } from "node:url"
import { replaceFile } from "../batch/replaceFile.js"
import { inspect, outOf, sharedUrlOf } from "../batch/stores.js"
import type { Command } from "../Command.js"
import { documentOf } from "../report/document.js"
import * as Terminal from "../terminal/Terminal.js"

export const command: Command = (invocation) =>
  Effect.gen(function* () {
    const { flags } = invocation
    const batch = yield* inspect(invocation)
    const path = Path.join(outOf(flags), "report.html")
    // Reports get passed around, so a folder goes by its last name only.
    const name = sharedUrlOf(flags) ? batch.name : Path.basename(Path.resolve(outOf(flags)))
    yield* replaceFile(path, documentOf(name, batch))
    yield* Terminal.say(`The report is in ${path}. Open it in a browser:\n  ${pathToFileURL(path).href}`)
    return 0
  })
