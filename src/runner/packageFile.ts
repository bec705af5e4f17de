import { createRequire } from "node:module"
import * as Path from "node:path"

/** The path of a file that ships with the package, from its source, its library and its bundled command alike. */
export const packageFile = (path: string): string =>
  Path.join(Path.dirname(createRequire(import.meta.url).resolve("bide/package.json")), path)
