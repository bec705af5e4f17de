import { randomBytes } from "node:crypto"
import fs from "node:fs"
import { expect, it } from "vitest"
import { batch, until, workspace } from "../support/cli.js"
import { jobFor, rows, vendor } from "../support/vendor.js"
import { freePort } from "../support/programs.js"
import { startServer } from "./program.js"

/** One process, so that ending it leaves no worker. Its 429 is HTML, with no Retry-After. */
const nginx = async (upstream, { burst, rate }, files = {}) => {
  const port = await freePort()
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${kind};`)
  const configuration = `
    daemon off; master_process off; pid nginx.pid; error_log stderr info;
    events {}
    http {
      ${temporary.join(" ")}
      log_format short '$status $uri $http_range';
      access_log access.log short;
      limit_req_zone $server_port zone=api:1m rate=${rate}r/s;
      limit_req_status 429;
      server {
        listen 127.0.0.1:${port};
        location / {
          limit_req zone=api burst=${burst} nodelay;
          gzip on; gzip_types application/json; gzip_min_length 1;
          proxy_pass ${upstream.url};
        }
        location /static/ { root .; if ($http_range = "") { set $limit_rate 200k; } }
      }
    }`
  const space = workspace({ "nginx.conf": configuration, ...files })
  await startServer(space, "nginx", ["-p", space.dir, "-c", "nginx.conf", "-e", "stderr"], /getrlimit/)
  const requests = () => space.read("access.log").trim().split("\n")
  return {
    url: `http://127.0.0.1:${port}`,
    requests,
    refusals: () => requests().filter((line) => line.startsWith("429")),
  }
}

const expectAllOnce = (run, api, count) => {
  expect(api.jobs).toHaveLength(count)
  for (let n = 0; n < count; n++) expect(run.read(`out/files/k${n}.txt`)).toBe(`answer to q${n}`)
}

it("is never refused by limit_req when the job file has the rate", async () => {
  const api = await vendor({ takes: () => 100 })
  const front = await nginx(api, { rate: 50, burst: 50 })
  const run = batch(jobFor(front, { limits: { rate: "50/s" } }), rows(80))
  await run.run(0)

  expectAllOnce(run, api, 80)
  expect(front.refusals()).toEqual([])
})

it.each([
  ["no rate", {}],
  ["too high a rate", { limits: { rate: "500/s" } }],
])("slows down for limit_req with %s, and loses or repeats nothing", async (_, changes) => {
  const api = await vendor()
  const front = await nginx(api, { rate: 25, burst: 5 })
  const run = batch(jobFor(front, { ...changes, retry: { attempts: 1 } }), rows(80))
  await run.run(0)

  expectAllOnce(run, api, 80)
  expect(front.refusals().length).toBeGreaterThan(0)
  expect(front.refusals().length).toBeLessThan(front.requests().length / 3)
})

it("goes on with a static file by Range after a kill", async () => {
  const content = randomBytes(20_000_000)
  const api = await vendor({
    before: ({ step }, { reply }) => step === "poll" && reply(200, { status: "done", link: "/static/large" }),
  })
  const front = await nginx(api, { rate: 100, burst: 100 }, { "static/large": content })
  const run = batch(jobFor(front), rows(1))
  const { child, ended } = run.startRun()
  const scratch = run.at("out/.unfinished")
  const isNote = (name) => name.endsWith(".json") && fs.statSync(`${scratch}/${name}`).size > 0
  await until(() => fs.existsSync(scratch) && fs.readdirSync(scratch, { recursive: true }).some(isNote))
  child.kill("SIGKILL")
  await ended
  await run.run(0)

  expect(content.equals(fs.readFileSync(run.at("out/files/k0.txt")))).toBe(true)
  expect(front.requests()).toContainEqual(expect.stringMatching(/^206 \/static\/large bytes=\d{6,}-$/))
})
