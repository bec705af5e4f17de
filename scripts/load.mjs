import { build } from "esbuild"
import fs from "node:fs"
import path from "node:path"
import { fileURLToPath, pathToFileURL } from "node:url"

let loads = 0

/** Imports a module that is or imports TypeScript. The bundle lies beside its source, so that relative paths hold. */
export const load = async (url, plugins = []) => {
  const { dir, name } = path.parse(fileURLToPath(url))
  const outfile = path.join(dir, `.${name}.${process.pid}.${loads++}.bundle.mjs`)
  await build({
    entryPoints: [fileURLToPath(url)],
    outfile,
    bundle: true,
    packages: "external",
    format: "esm",
    platform: "node",
    plugins,
    logOverride: { "ignored-bare-import": "silent" },
  })
  return import(pathToFileURL(outfile)).finally(() => fs.rmSync(outfile))
}
