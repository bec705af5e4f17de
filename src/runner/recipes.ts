/** The job files for known APIs. Each is a folder with a `job.yaml`, an `items.csv` and whatever files those name. */
import { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import { InputError } from "../text/InputError.js"
import * as Words from "../text/Words.js"
import { packageFile } from "./packageFile.js"

/** The recipes' names. */
export const recipes: Effect.Effect<ReadonlyArray<string>, never, FileSystem> = FileSystem.pipe(
  Effect.flatMap((fs) => fs.readDirectory(packageFile("examples/recipes"))),
  Effect.map((names) => names.filter((name) => !name.includes(".")).sort()),
  Effect.orDie,
)

export const folderOf = (recipe: string): Effect.Effect<string, InputError, FileSystem> =>
  Effect.flatMap(recipes, (names) => {
    if (names.includes(recipe)) return Effect.succeed(packageFile(`examples/recipes/${recipe}`))
    const begun = names.find((name) => name.includes(recipe.toLowerCase()))
    const guess = begun ? ` Did you mean "${begun}"?` : Words.didYouMean(recipe, names)
    return new InputError({
      problem: `there is no recipe "${recipe}"`,
      advice: `The recipes are ${Words.list(names)}.${guess}`,
    })
  })
