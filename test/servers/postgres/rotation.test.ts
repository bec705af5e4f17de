import * as Effect from "effect/Effect"
import { setTimeout as sleep } from "node:timers/promises"
import { expect, it } from "vitest"
import { grantOf, strictLogin } from "../../auth/login.js"
import { workspace } from "../../support/cli.js"
import { jobFor, rows, serve, vendor } from "../../support/vendor.js"
import { useServer } from "./support.js"

const postgres = useServer()

it("three processes and two batches use each refresh token once", async () => {
  const login = await strictLogin(serve, () => sleep(300))
  const api = await vendor({
    before: ({ step }, { reply }) => step === "poll" && login.log.length < 6 && reply(200, { status: "running" }),
  })
  const job = jobFor(api, {
    headers: { Authorization: "Bearer {{ grant.access_token }}" },
    shared: { grant: { ...grantOf(login), ttl: "1s" } },
    poll: { every: "100ms" },
    download: null,
  })
  const env = { REFRESH: "refresh-0", BIDE_STORE: await Effect.runPromise(postgres.fresh) }
  const space = workspace({ "job.yaml": job, "other.yaml": job, "items.csv": rows(12) }, env)
  const run = (file, out) => space.bide(0, ["run", file, "items.csv", "--out", out])
  await Promise.all([run("job.yaml", "a"), run("job.yaml", "b"), run("other.yaml", "c")])

  expect(api.jobs).toHaveLength(24)
  expect(login.log.map(({ text }) => text)).toEqual(login.log.map((_, turn) => `refresh_token=refresh-${turn}`))
})
