import { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import * as Path from "node:path"
import { pathToFileURL } from "node:url"
import { unwritable } from "../../../layers/folder/disk.js"
import { InputError } from "../../text/InputError.js"
import * as Words from "../../text/Words.js"
import type { Command } from "../Command.js"
import { packageFile } from "../../runner/packageFile.js"
import { folderOf, recipes } from "../../runner/recipes.js"

/** A path within the project stays right on a colleague's machine. */
const schemaLine = (): string => {
  const schema = packageFile("job.schema.json")
  const relative = Path.relative(".", schema)
  const reference =
    relative.startsWith("..") || Path.isAbsolute(relative)
      ? pathToFileURL(schema).href
      : `./${relative.replaceAll("\\", "/")}`
  return `# yaml-language-server: $schema=${reference}\n`
}

export const command: Command = ({ operands: [recipe] }) =>
  Effect.gen(function* () {
    const fs = yield* FileSystem
    const folder = recipe === undefined ? packageFile("examples/init") : yield* folderOf(recipe)
    const names = yield* Effect.orDie(fs.readDirectory(folder))
    names.sort((a, b) => Number(b === "job.yaml") - Number(a === "job.yaml"))
    // A link that leads nowhere is in the way too.
    const present = yield* Effect.filter(names, (name) =>
      Effect.isSuccess(Effect.orElse(fs.access(name), () => fs.readLink(name))),
    )
    if (present.length > 0)
      return yield* new InputError({
        problem: `${Words.list(present)} would be overwritten`,
        advice: "Nothing was written. Run bide init in an empty folder.",
      })

    for (const name of names) {
      const head = Buffer.from(name === "job.yaml" ? schemaLine() : "")
      const content = yield* Effect.orDie(fs.readFile(Path.join(folder, name)))
      yield* Effect.mapError(fs.writeFile(name, Buffer.concat([head, content]), { flag: "wx" }), (error) =>
        unwritable(name, error.cause ?? error),
      )
    }
    yield* Effect.logInfo(
      [
        `Wrote ${Words.list(names)}. Next:`,
        "  bide check job.yaml items.csv                     shows the first request, and sends nothing",
        "  bide run job.yaml items.csv --limit 1 --verbose   tries one item",
        ...(recipe === undefined
          ? [
              `As it stands it runs against bide demo --serve. For a known API, try bide init RECIPE:\n  ${(yield* recipes).join(", ")}`,
            ]
          : []),
      ].join("\n"),
    )
    return 0
  })
