import { expect, it, onTestFinished } from "vitest"
import { until, workspace } from "../support/cli.js"
import { password, startPostgres } from "../support/postgres.js"
import { serve } from "../support/vendor.js"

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

it("does not take an open port for a database, or an error page for a site", async () => {
  const site = await serve((_, reply) => reply(503))
  const { stderr, stdout } = await workspace().bide(1, [
    "wait",
    `postgres://me@127.0.0.1:${site.port}/db`,
    site.url,
    `tcp://localhost:${site.port}`,
    "--timeout",
    "4s",
    ...node("console.log(1)"),
  ])
  expect(stdout).toBe("")
  expect(stderr).toMatch(
    /tcp:.* is ready.*postgres:.* was not ready within 4s.*http:.* was not ready within 4s: it answered 503/s,
  )
})

it("passes signals on to the command, and its end back", async () => {
  const site = await serve((_, reply) => reply(site.log.length < 3 ? 500 : 200))
  const work = workspace()
  const handled = work.start([
    "wait",
    site.url,
    ...node("process.on('SIGTERM', () => process.exit(9)); console.log('up'); setTimeout(() => {}, 1e5)"),
  ])
  await until(() => handled.output.stdout === "up\n")
  handled.child.kill("SIGTERM")
  expect((await handled.ended).code).toBe(9)
  await work.bide(137, ["wait", site.url, ...node("process.kill(process.pid, 'SIGKILL')")])
  await work.bide(127, ["wait", site.url, "--", "no-such-program"])
  expect((await work.bide(2, ["wait", "localhost:5432"])).stderr).toContain("tcp://host:port")
})
