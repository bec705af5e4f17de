import { readdirSync } from "node:fs"
import { packageFile } from "./packageFile.js"

/** Each is a folder with a `job.yaml`, an `items.csv` and whatever files those name. */
export const recipes = (): ReadonlyArray<string> =>
  readdirSync(packageFile("examples/recipes"), { withFileTypes: true }).flatMap((entry) =>
    entry.isDirectory() ? [entry.name] : [],
  )
