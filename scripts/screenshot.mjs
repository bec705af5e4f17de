// Makes docs/report.png: runs a batch against a service on loopback, and photographs its report.
import { spawn } from "node:child_process"
import { once } from "node:events"
import fs from "node:fs"
import http from "node:http"
import os from "node:os"
import path from "node:path"
import { json } from "node:stream/consumers"
import { fileURLToPath, pathToFileURL } from "node:url"
import { launch } from "../test/browser/chromium.mjs"

const root = fileURLToPath(new URL("..", import.meta.url))

const job = (port) => `
baseUrl: http://127.0.0.1:${port}
key: item.id
submit: { url: /searches, json: { bird: "{{ item.bird }}", place: "{{ item.place }}" }, capture: { id: body.id } }
poll: { url: "/searches/{{ id }}", done: body.status = "done", failed: body.status = "failed", error: body.message, every: 250ms }
result: '{ "sightings": body.sightings }'
download: { url: "{{ body.link }}", to: "{{ key }}.json" }
limits: { submitRate: 20/s, jobs: 80 }
`

const birds = ["avocet", "bittern", "curlew", "dunlin", "eider", "fulmar", "gannet", "hoopoe", "lapwing", "merlin"]
const places = ["Bavaria", "Brittany", "Cornwall", "Galicia", "Jutland", "Lapland", "Sicily", "Zeeland"]
const items = Array.from({ length: 400 }, (_, n) => {
  const [bird, place] = [n % 57 === 2 ? "dodo" : birds[n % 10], n % 131 === 70 ? "Atlantis" : places[(n * 3) % 8]]
  return `s-${String(n + 1).padStart(3, "0")},${bird},${place}\n`
})

// Seeded, so that the service behaves much the same each time.
let seed = 7
const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647

const searches = []
const server = http.createServer(async (request, response) => {
  const reply = (status, body, headers) =>
    response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(body))
  if (request.method === "POST") {
    const { bird, place } = await json(request)
    if (place === "Atlantis") return reply(422, { message: "no such place" })
    if (random() < 0.006) return reply(429, {}, { "retry-after": "1" })
    const takes = 900 - 900 * Math.log(random() * random() * random())
    return reply(202, { id: searches.push({ bird, readyAt: Date.now() + takes }) - 1 })
  }
  const [, kind, id] = request.url.split("/")
  const { bird, readyAt } = searches[id]
  if (random() < 0.008) return reply(502, {})
  if (kind === "data") return reply(200, [])
  if (Date.now() < readyAt) return reply(200, { status: "running" })
  if (bird === "dodo") return reply(200, { status: "failed", message: "no sightings since 1662" })
  reply(200, { status: "done", sightings: Math.floor(random() * 900), link: `/data/${id}` })
})
await once(server.listen(0, "127.0.0.1"), "listening")

const cwd = fs.mkdtempSync(path.join(os.tmpdir(), "bide-screenshot-"))
const bide = (...args) =>
  once(
    spawn(process.execPath, [path.join(root, "dist/cli/main.js"), ...args, "--out", "bird-searches"], {
      cwd,
      stdio: ["ignore", "ignore", "inherit"],
      env: { ...process.env, NO_PROXY: "127.0.0.1", no_proxy: "127.0.0.1", BIDE_STORE: "" },
    }),
    "exit",
  )

const browser = await launch()
try {
  fs.writeFileSync(path.join(cwd, "job.yaml"), job(server.address().port))
  fs.writeFileSync(path.join(cwd, "items.csv"), `id,bird,place\n${items.join("")}`)
  await bide("run", "job.yaml", "items.csv")
  await bide("report")
  const page = await browser.newPage({ viewport: { width: 1160, height: 800 }, locale: "en-GB" })
  await page.goto(pathToFileURL(path.join(cwd, "bird-searches/report.html")).href)
  const { y: height } = await page.locator("#rows tr").nth(5).boundingBox()
  await page.screenshot({
    path: path.join(root, "docs/report.png"),
    fullPage: true,
    clip: { x: 0, y: 0, width: 1160, height },
  })
} finally {
  await browser.close()
  server.close()
  fs.rmSync(cwd, { recursive: true })
}
