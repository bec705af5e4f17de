// Runs the benchmarks, or those named: npm run bench -- throughput download. docs/performance.md explains each.
import { build } from "esbuild"
import fs from "node:fs"
import os from "node:os"
import { pathToFileURL } from "node:url"
import { here } from "./support.mjs"

const all = [
  "startup.mjs",
  "timers.ts",
  "polling.ts",
  "throttle.ts",
  "rate.mjs",
  "throughput.mjs",
  "download.mjs",
  "scale.mjs",
  "export.mjs",
  "scaling.mjs",
]
const nameOf = (file) => file.split(".")[0]
const asked = process.argv.slice(2)
const unknown = asked.find((name) => !all.map(nameOf).includes(name))
if (unknown) throw new Error(`There is no benchmark "${unknown}". There are: ${all.map(nameOf).join(", ")}.`)

/** Some import TypeScript. The bundle lies beside its source, so that relative paths hold. */
const load = async (file) => {
  const outfile = here(`.${nameOf(file)}.${process.pid}.bundle.mjs`)
  await build({
    entryPoints: [here(file)],
    outfile,
    bundle: true,
    packages: "external",
    format: "esm",
    platform: "node",
  })
  return import(pathToFileURL(outfile)).finally(() => fs.rmSync(outfile))
}

console.log(
  `Node ${process.versions.node}, ${os.availableParallelism()} cores of ${os.cpus()[0].model}, ${Math.round(os.totalmem() / 2 ** 30)} GB`,
)
for (const file of all.filter((file) => asked.length === 0 || asked.includes(nameOf(file)))) {
  console.log(`\n${nameOf(file)}`)
  for (const { met, target, value, what } of await (await load(file)).measure())
    console.log(`  ${met ? "met  " : "SHORT"}  ${what}: ${value}  [${target}]`)
}
