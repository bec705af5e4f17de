import { expect, it, onTestFinished } from "vitest"
import { until, workspace } from "../../support/cli.js"
import { password, startPostgres } from "../../support/postgres.js"
import { serve } from "../../support/vendor.js"

const node = (script) => ["--", process.execPath, "-e", script]

it("waits for a PostgreSQL that starts late, and fails at once on a wrong password", async () => {
  const postgres = await startPostgres({ late: true })
  onTestFinished(postgres.close)
  const site = await serve((_, reply) => reply(200))
  const work = workspace()
  const { ended, output } = work.start([
    "wait",
    postgres.url(),
    site.url,
    "--timeout",
    "2m",
    ...node("console.log('started'); process.exit(7)"),
  ])
  await until(() => output.stderr.includes(`${site.url}/ is ready`))
  expect(output.stdout).toBe("")
  await postgres.start()
  expect(await ended).toMatchObject({ code: 7, stdout: "started\n", stderr: expect.not.stringContaining(password) })

  const { stderr } = await work.bide(3, ["wait", postgres.url().replace(password, "not-the-one"), "--timeout", "1d"])
  expect(stderr).toMatch(/password authentication failed/)
  expect(stderr).not.toContain("not-the-one")
})
