import { fileURLToPath } from "node:url"

/** The path of a file that ships with the package. This module lies two folders deep, as source and when bundled. */
export const packageFile = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url))
