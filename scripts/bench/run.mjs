// Runs the benchmarks, or those named: npm run bench -- throughput download. docs/performance.md explains each.
import os from "node:os"
import { pathToFileURL } from "node:url"
import { load } from "../load.mjs"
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
  "packs.mjs",
  "export.mjs",
  "scaling.mjs",
]
const nameOf = (file) => file.split(".")[0]
const asked = process.argv.slice(2)
const unknown = asked.find((name) => !all.map(nameOf).includes(name))
if (unknown) throw new Error(`There is no benchmark "${unknown}". There are: ${all.map(nameOf).join(", ")}.`)

console.log(
  `Node ${process.versions.node}, ${os.availableParallelism()} cores of ${os.cpus()[0].model}, ${Math.round(os.totalmem() / 2 ** 30)} GB`,
)
for (const file of all.filter((file) => asked.length === 0 || asked.includes(nameOf(file)))) {
  console.log(`\n${nameOf(file)}`)
  for (const { met, target, value, what } of await (await load(pathToFileURL(here(file)))).measure())
    console.log(`  ${met ? "met  " : "SHORT"}  ${what}: ${value}  [${target}]`)
}
