/** What any release has stored must resume under this one. */
import fs from "node:fs"
import { expect, onTestFinished } from "vitest"
import { batch, root } from "../support/cli.js"
import { items, job, startApi } from "./scene.mjs"

export const resumes = async (files, ...flags) => {
  const api = await startApi(false)
  onTestFinished(() => void api.server.close().closeAllConnections())
  const work = batch(job, items, files, { API: api.url })
  const submitted = () => api.log.filter((line) => line.startsWith("POST")).map((line) => line.split(" ")[2])

  const { counts } = JSON.parse((await work.bide(0, ["status", "--json", ...flags])).stdout)
  expect(counts).toEqual({ queued: 1, submitting: 1, waiting: 1, done: 1, failed: 2, cancelled: 1, unsure: 1 })

  await work.run(1, ...flags)
  expect(work.states()).toEqual(["done", "failed", "failed", "unsure", "cancelled", "done", "unsure", "done"])
  expect(submitted()).toEqual(["queued"])
  expect(work.read("out/results.jsonl")).toContain('"result":["done",12345678901234567891],"files":["files/same.txt"]')
  expect(work.results()[1].error).toEqual({ step: "poll", message: "no luck" })
  expect(work.results()[5].files[0]).toMatch(/^files\/Same~\w+\.txt$/)

  await work.run(0, "--retry-failed", "--retry-unsure", ...flags)
  expect(submitted().sort()).toEqual(["cancelled", "failed", "queued", "submitting", "unsure"])
}

export const fixtures = fs.readdirSync(`${root}/test/fixtures`).filter((name) => name.startsWith("format-"))

export const readFixture = (name, file) => fs.readFileSync(`${root}/test/fixtures/${name}/${file}`)
