// The job API that the benchmarks run against, in a process of its own. It tells its parent its port.
import http from "node:http"
import { pipeline, Readable } from "node:stream"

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

const uploads = new Map()

const upload = async (request, response) => {
  const id = String(++lastId)
  uploads.set(id, Buffer.concat(await request.toArray()))
  json(response, 200, { id })
}

/** In an order that has nothing to do with the rows'. */
function* answersTo(upload) {
  const rows = upload.toString().trimEnd().split("\n")
  const lineAt = (place) => {
    const { id, q } = JSON.parse(rows[(place * 7919) % rows.length])
    return `${JSON.stringify({ id, answer: `${q}:`.padEnd(1024, " bide") })}\n`
  }
  for (let from = 0; from < rows.length; from += 100)
    yield Array.from({ length: Math.min(100, rows.length - from) }, (_, n) => lineAt(from + n)).join("")
}

// A job's id holds the time at which it ends, so the server keeps nothing but uploads.
const server = http.createServer((request, response) => {
  const [, route, id] = request.url.split("/")
  const now = Date.now()
  firstAt ??= now
  counts[request.method === "POST" ? "submit" : "other"]++
  if (logging) arrivals.push(performance.now())
  if (route === "uploads") return upload(request, response)
  if (route === "answers") return pipeline(Readable.from(answersTo(uploads.get(id))), response, () => {})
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
