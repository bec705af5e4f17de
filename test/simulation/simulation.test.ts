import { setImmediate as turn } from "node:timers/promises"
import { expect, it } from "vitest"
import { tries } from "../support/tries.js"
import type { Feature } from "./features/Feature.js"
import { simulate } from "./simulate.js"

const group = 25

it.each(Array.from({ length: tries(10) }, (_, index) => 1 + index * group))(
  `keeps every promise in the ${group} seeds from %i`,
  async (from) => {
    for (let seed = from; seed < from + group; seed++) {
      const { story, violation } = await simulate(seed)
      if (violation) expect.fail(`${story(30)}\n\nFor the whole story: npm run simulate -- --seed ${seed}`)
      await turn()
    }
  },
)

it("ends with the store's failure where that strikes the last step of a halted run", async () => {
  const { story, violation } = await simulate(2194)
  expect([violation, story()]).toEqual([undefined, expect.stringContaining("the store fails after a commit")])
})

it.each([1, 15])("tells the same story each time that seed %i is played", async (seed) => {
  expect((await simulate(seed)).story()).toBe((await simulate(seed)).story())
})

it("sees an item paid for twice where the job file calls a submit repeatable, and it is not", async () => {
  const lie: Feature = ({ file, service }) => {
    file.submit = { ...file.submit, repeatable: true }
    service.gates.length = 0
  }
  let played = await simulate(1, { lie })
  for (let seed = 2; seed <= group && !played.violation; seed++) played = await simulate(seed, { lie })
  expect(played.story(30)).toMatch(/VIOLATION, paid twice: \S+ got job-\d+, and nobody asked to replace job-\d+$/)
})
