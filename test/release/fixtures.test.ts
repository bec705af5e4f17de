import { expect, it, onTestFinished } from "vitest"
import { batch } from "../support/cli.js"
import { items, job, startApi } from "./packScene.mjs"
import { fixtures, readFixture, resumes } from "./resumes.js"

it.each(fixtures)("resumes a SQLite ledger of %s", (name) =>
  resumes({ "out/ledger.db": readFixture(name, "ledger.db") }),
)

it.each(fixtures.filter((name) => name !== "format-1"))(
  "resumes packs of %s, with what they have cost",
  async (name) => {
    const api = await startApi(false)
    onTestFinished(() => void api.server.close().closeAllConnections())
    const work = batch(job, items, { "out/ledger.db": readFixture(name, "packs.db") }, { API: api.url })
    await work.run(1)
    expect(api.log.filter((line) => line.startsWith("POST"))).toEqual(["POST jobs queued,queued2"])
    expect(work.results().map(({ result, state }) => result ?? state)).toEqual([
      ...["done", "done2", "waiting", "waiting2", "queued", "queued2"].map((q) => `to ${q}`),
      "queued",
    ])
  },
)
