import * as Effect from "effect/Effect"
import fs from "node:fs"
import path from "node:path"
import { describe, expect, it } from "vitest"
import * as Job from "../../src/job/Job.js"
import { root } from "../support/cli.js"
import { workspace } from "../support/virtual.js"
import { folder } from "./recipe.js"

const read = (...parts) => fs.readFileSync(path.join(...parts), "utf8")

describe.each(fs.readdirSync(folder))("%s", (name) => {
  const text = read(folder, name, "job.yaml")
  const variables = [
    ...new Set(Array.from(text.matchAll(/env\.([A-Z\d_]+)/g), ([, variable]) => variable)),
    ...(/^aws:/m.test(text) ? ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"] : []),
  ]

  it("is valid as it stands, with its real limits, and its items have the columns that it reads", async () => {
    const env = Object.fromEntries(variables.map((variable) => [variable, "value"]))
    const job = await Effect.runPromise(Job.fromText("job.yaml", text, env))
    const [header] = read(folder, name, "items.csv").split("\n")
    const columns = job.columns.map(({ name }) => name).sort()
    expect(header.split(",").sort()).toEqual(job.readsWholeItem ? expect.arrayContaining(columns) : columns)
  })

  it("says that it has not been run live, and names its variables at the top and in the docs", () => {
    const [opening] = /^(#.*\n)+/.exec(text)
    const row = read(root, "docs/recipes.md")
      .split("\n")
      .find((line) => line.startsWith(`| \`${name}\``))
    expect(opening).toMatch(/has not been run against (the|a) live/)
    for (const variable of variables) for (const place of [opening, row]) expect(place).toContain(variable)
  })
})

it("bide init copies a recipe with its upload, and bide check accepts that", async () => {
  const space = workspace({}, { ASSEMBLYAI_API_KEY: "a-secret-key" })
  await space.bide(0, ["init", "assemblyai"])
  expect(fs.readFileSync(space.at("tone.wav"))).toEqual(fs.readFileSync(path.join(folder, "assemblyai/tone.wav")))
  const { stderr, stdout } = await space.bide(0, ["check", "job.yaml", "items.csv"])
  expect(stdout + stderr).toContain("/v2/upload")
  expect(stdout + stderr).not.toContain("a-secret-key")
})
