import fs from "node:fs"
import { expect, it } from "vitest"
import { root } from "../support/cli.js"
import * as Real from "../support/real.js"

const page = fs.readFileSync(`${root}/docs/tutorial.md`, "utf8")

it("the tutorial on prompts goes as it says", async () => {
  const work = Real.workspace({ ".env": "OPENAI_API_KEY=no-key-needed\n" })
  const edit = (from, to) => work.write("job.yaml", work.read("job.yaml").replace(from, to))
  await work.bide(0, ["init", "openai-prompts"])
  work.write("items.csv", /```csv\n(.*?)```/s.exec(page)[1])
  const { output } = work.start(["demo", "--serve", "--port", "0"])
  await Real.until(() => output.stderr.includes("Ctrl-C"))
  edit(/^baseUrl: .*/m, `baseUrl: ${/baseUrl (\S+)/.exec(output.stderr)[1]}`)
  edit(/# costTotal: \d+/, "costTotal: 70")
  edit("min: 10s", "every: 200ms")

  const { stdout } = await work.bide(0, ["check", "job.yaml", "items.csv", "--env-file", ".env"])
  expect(stdout).toMatch(/They cost 100 in all.*with a pack of 3 rows/s)
  expect((await work.run(1, "--env-file", ".env")).stderr).toMatch(/3 done, 2 queued.*Spent so far: 64 of 70/s)
  edit("costTotal: 70", "costTotal: 200")
  expect((await work.run(1, "--env-file", ".env")).stderr).toMatch(/4 done, 1 failed.*went out in 2 jobs/s)
  await work.bide(0, ["export", "--to", "answers.csv"])
  expect(work.read("answers.csv")).toContain('Why is a wren so loud?,done,"A model would answer ""Why is a wren so')
  expect(work.read("answers.csv")).toMatch(/dodo\?,failed,.*no sightings since 1662/)
})
