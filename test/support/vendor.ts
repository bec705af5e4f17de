/** Real HTTP servers on loopback, closed when the test ends. */
import http from "node:http"
import { onTestFinished } from "vitest"

/** Calls `handle(request, reply, response)`, and puts the request in `log` with the status that it got. */
export const receive = (handle, log, { at, bytes, headers, method, url }, response) => {
  const [path, search = ""] = url.split(/\?(.*)/s)
  const request = { at, method, url, path, query: new URLSearchParams(search), headers, bytes, text: bytes.toString() }
  log.push(request)
  const reply = (status, body = "", headers = {}) => {
    const isJson = typeof body !== "string" && !Buffer.isBuffer(body)
    request.status = status
    response.writeHead(status, { "content-type": isJson ? "application/json" : "text/plain", ...headers })
    response.end(isJson ? JSON.stringify(body) : body)
    return true
  }
  return handle(request, reply, response)
}

/** `handle(request, reply, response)`. Every request is in `log`, with the time of its arrival and the status that it got. */
export const serve = async (handle, { host = "127.0.0.1", create = http.createServer } = {}) => {
  const log = []
  const server = create(async (incoming, response) => {
    const at = performance.now()
    const bytes = Buffer.concat(await incoming.toArray().catch(() => []))
    const { headers, method, url } = incoming
    await receive(handle, log, { at, bytes, headers, method, url }, response)
  })
  await new Promise((resolve, reject) => server.once("error", reject).listen(0, host, resolve))
  onTestFinished(() => void server.close().closeAllConnections())
  const { port } = server.address()
  return { url: `http://${host.includes(":") ? `[${host}]` : host}:${port}`, port, log }
}

/**
 * A job API: POST /jobs with `{ q }`, GET and DELETE /jobs/ID, GET /files/ID. It honours Idempotency-Key.
 * `before(request, { reply, response, job, start })` sees each request first, and gives true if it has dealt with it.
 */
export const vendor = async ({ before = () => false, takes = () => 0, on = serve, ...options } = {}) => {
  const jobs = []
  const server = await on(async (request, reply, response) => {
    const [, kind, id] = request.path.split("/")
    const job = jobs[id]
    request.step = kind === "files" ? "download" : { POST: "submit", DELETE: "cancel", GET: "poll" }[request.method]
    const start = () => {
      const key = request.headers["idempotency-key"]
      const { q } = JSON.parse(request.text)
      const fresh = {
        id: String(jobs.length),
        q,
        key,
        at: request.at,
        readyAt: request.at + takes(q, jobs.length),
        polls: 0,
      }
      return (key && jobs.find((known) => known.key === key)) || (jobs.push(fresh), fresh)
    }
    if (job && request.step === "poll") job.polls++
    if (await before(request, { reply, response, job, start })) return
    if (request.step === "submit") return reply(202, { id: start().id })
    if (job === undefined) return reply(404)
    if (request.step === "download") return reply(200, `answer to ${job.q}`)
    if (request.step === "cancel") return reply(204, "") && (job.cancelled = true)
    reply(
      200,
      request.at < job.readyAt ? { status: "running" } : { status: "done", q: job.q, link: `/files/${job.id}` },
    )
  }, options)
  return { ...server, jobs, count: (step) => server.log.filter((request) => request.step === step).length }
}

/** The job file for `vendor`. A section in `changes` is merged in, a list or a scalar replaces it, and null removes it. */
export const jobFor = ({ url }, changes = {}) => {
  const usual = {
    baseUrl: url,
    key: "item.id",
    submit: { url: "/jobs", json: { q: "{{ item.q }}" }, capture: { id: "body.id" } },
    poll: {
      url: "/jobs/{{ id }}",
      done: 'body.status = "done"',
      failed: 'body.status = "failed"',
      error: "body.message",
      every: "50ms",
    },
    download: { url: "{{ body.link }}", to: "{{ key }}.txt" },
  }
  const merged = Object.entries({ ...usual, ...changes }).map(([name, value]) => [
    name,
    value?.constructor === Object ? { ...usual[name], ...value } : value,
  ])
  return Object.fromEntries(merged.filter(([, value]) => value !== null))
}

/** A CSV file of k0,q0 and so on. */
export const rows = (count, from = 0) =>
  ["id,q", ...Array.from({ length: count }, (_, n) => `k${from + n},q${from + n}`), ""].join("\n")

/** The most entries of a log whose `at` lie within any span of `millis`. */
export const busiest = (log, millis) => {
  const times = log.map(({ at }) => at).sort((a, b) => a - b)
  let first = 0
  return times.reduce((most, time, last) => {
    while (time - times[first] >= millis) first++
    return Math.max(most, last - first + 1)
  }, 0)
}
