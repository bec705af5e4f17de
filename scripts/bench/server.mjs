// The job API that the benchmarks run against, in a process of its own. It tells its parent its port.
import http from "node:http"

const block = Buffer.alloc(1 << 20, "bide")
let arrivals = []
let counts = { submit: 0, other: 0 }
let firstAt
let firstResultAt
let logging = false
let lastId = 0

const json = (response, status, value) =>
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(value))

const stream = (response, blocks) => {
  response.writeHead(200, { "content-length": blocks * block.length })
  const pump = () => {
    while (blocks-- > 0) if (!response.write(block)) return response.once("drain", pump)
    response.end()
  }
  pump()
}

// A job's id holds the time at which it ends, so the server keeps nothing.
const server = http.createServer((request, response) => {
  const [, route, id] = request.url.split("/")
  const now = Date.now()
  firstAt ??= now
  counts[request.method === "POST" ? "submit" : "other"]++
  if (logging) arrivals.push(performance.now())
  if (request.method === "POST")
    return request.resume().on("end", () => json(response, 202, { id: `${now + Number(id ?? 0)}-${++lastId}` }))
  if (route === "jobs") return json(response, 200, { status: now >= parseInt(id) ? "done" : "running" })
  if (route === "megabytes") return stream(response, Number(id))
  firstResultAt ??= now
  json(response, 200, { id, hits: 3 })
})
server.keepAliveTimeout = 60_000
server.listen(0, "127.0.0.1", () => process.send(server.address().port))

process.on("disconnect", () => process.exit())
process.on("message", (message) => {
  process.send({ counts, firstAt, firstResultAt, arrivals })
  if (!message.reset) return
  counts = { submit: 0, other: 0 }
  arrivals = []
  firstAt = firstResultAt = undefined
  logging = message.log
})
