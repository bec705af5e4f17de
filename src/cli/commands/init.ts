import * as Effect from "effect/Effect"
import * as Fs from "node:fs"
import * as Path from "node:path"
import { pathToFileURL } from "node:url"
import { onDisk } from "../../../layers/folder/disk.js"
import { InputError } from "../../text/InputError.js"
import * as Words from "../../text/Words.js"
import type { Command } from "../Command.js"
import { packageFile } from "../packageFile.js"
import { recipes } from "../recipes.js"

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
    if (recipe !== undefined && !recipes().includes(recipe)) {
      const [begun] = recipes().filter((name) => name.includes(recipe.toLowerCase()))
      const guess = begun ? ` Did you mean "${begun}"?` : Words.didYouMean(recipe, recipes())
      return yield* new InputError({
        problem: `there is no recipe "${recipe}"`,
        advice: `The recipes are ${Words.list(recipes())}.${guess}`,
      })
    }
    const folder = packageFile(recipe === undefined ? "examples/init" : `examples/recipes/${recipe}`)
    const names = Fs.readdirSync(folder).sort((a, b) => Number(b === "job.yaml") - Number(a === "job.yaml"))
    const present = names.filter((name) => Fs.lstatSync(name, { throwIfNoEntry: false }))
    if (present.length > 0)
      return yield* new InputError({
        problem: `${Words.list(present)} would be overwritten`,
        advice: "Nothing was written. Run bide init in an empty folder.",
      })

    for (const name of names) {
      const content = Fs.readFileSync(Path.join(folder, name))
      yield* onDisk(name, () =>
        Fs.promises.writeFile(name, name === "job.yaml" ? schemaLine() + content.toString() : content, { flag: "wx" }),
      )
    }
    yield* Effect.logInfo(
      [
        `Wrote ${Words.list(names)}. Next:`,
        "  bide check job.yaml items.csv                     shows the first request, and sends nothing",
        "  bide run job.yaml items.csv --limit 1 --verbose   tries one item",
        ...(recipe === undefined
          ? [
              `As it stands it runs against bide demo --serve. For a known API, try bide init RECIPE:\n  ${recipes().join(", ")}`,
            ]
          : []),
      ].join("\n"),
    )
    return 0
  })
