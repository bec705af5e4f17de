import { expect, it } from "vitest"
import { until, workspace } from "../support/cli.js"
import { serve } from "../support/vendor.js"

const node = (script) => ["--", process.execPath, "-e", script]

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
