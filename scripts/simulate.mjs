// Plays many seeds of the simulation in test/simulation, or tells the whole story of one.
// Usage: npm run simulate -- [--from 1] [--seeds 20000] [--stories 3] | --seed N | --faults
import { setImmediate as turn } from "node:timers/promises"
import { parseArgs } from "node:util"
import { faults, putBack } from "../test/simulation/faults.mjs"
import { load } from "./load.mjs"

const { values } = parseArgs({
  options: {
    seed: { type: "string" },
    from: { type: "string", default: "1" },
    seeds: { type: "string", default: "20000" },
    stories: { type: "string", default: "3" },
    faults: { type: "boolean" },
  },
})
for (const [name, text] of Object.entries(values)) {
  if (text === true || /^\d+$/.test(text)) continue
  console.error(`--${name} must be a whole number, but it is "${text}"`)
  process.exit(2)
}

const source = new URL("../test/simulation/simulate.ts", import.meta.url)
const [from, seeds] = [Number(values.from), Number(values.seeds)]

/** Each of these gives whether all is well. */
const tellOne = async () => {
  const { story, violation } = await (await load(source)).simulate(Number(values.seed))
  console.log(story())
  return violation === undefined
}

const playMany = async () => {
  const { simulate } = await load(source)
  const totals = { crashes: 0 }
  let failed = 0
  for (let seed = from; seed < from + seeds; seed++) {
    const { counts, story, violation } = await simulate(seed)
    for (const [what, count] of Object.entries(counts)) totals[what] = (totals[what] ?? 0) + count
    if (violation) console.log(`seed ${seed}: ${violation.kind}: ${violation.what}`)
    if (violation && ++failed <= Number(values.stories)) console.log(`${story(30)}\n`)
    if (seed % 250 === 0) console.error(`seed ${seed}: ${totals.crashes} crashes and ${failed} violations so far`)
    await turn()
  }
  for (const what of Object.keys(totals).sort()) console.log(`${String(totals[what]).padStart(9)}  ${what}`)
  const seconds = Math.round((process.cpuUsage().user + process.cpuUsage().system) / 1e6)
  console.log(`${seeds} seeds from ${from}, ${totals.crashes} crashes, ${failed} violations, ${seconds} s of CPU`)
  return failed === 0
}

const catchFaults = async () => {
  const sound = await load(source)
  const firstToCatch = async ({ simulate }) => {
    for (let seed = from; seed < from + seeds; seed++) {
      const { violation } = await simulate(seed)
      if (violation && !(await sound.simulate(seed)).violation)
        return `seed ${seed}, ${violation.kind}: ${violation.what}`
      await turn()
    }
  }
  let missed = 0
  for (const fault of faults) {
    const caught = await firstToCatch(await load(source, [putBack(fault)]))
    console.log(`${fault.name}\n  ${caught ?? `NOT CAUGHT in ${seeds} seeds`}`)
    if (!caught) missed++
  }
  return missed === 0
}

// `Effect.never` keeps a real timer, which a process that was killed in the simulation does not clear.
process.exit((await (values.faults ? catchFaults : values.seed === undefined ? playMany : tellOne)()) ? 0 : 1)
