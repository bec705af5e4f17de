/** A batch API and its job file. */
import { batch, rows, serve } from "../support/virtual.js"

export const jsonl = (lines) => lines.map((line) => `${JSON.stringify(line)}\n`).join("")

export const linesIn = ({ text }) =>
  text
    .split("\n")
    .filter((line) => line.startsWith("{"))
    .map((line) => JSON.parse(line))

export const answered = ({ id, q }) => ({ id, text: `re: ${q}` })

/**
 * POST /files takes JSON Lines, POST /jobs starts them, GET /jobs/ID polls, and GET /out/ID gives the lines in reverse.
 * `before(request, { reply, response, job, start })` sees each request first, and gives true if it has dealt with it.
 */
export const service = async ({ answer = answered, before = () => false, on = serve } = {}) => {
  const [uploads, jobs] = [[], []]
  const server = await on(async (request, reply, response) => {
    const [, kind, id] = request.path.split("/")
    request.step =
      { files: "upload", out: "download" }[kind] ?? (request.method === "POST" ? "submit" : id ? "poll" : "list")
    const job = jobs[id]
    const start = (sent = uploads[JSON.parse(request.text).file]) => {
      const lines = sent.flatMap((row) => answer(row) ?? []).reverse()
      return jobs[jobs.push({ id: String(jobs.length), rows: sent, lines, request }) - 1]
    }
    if (await before(request, { reply, response, job, start })) return
    if (request.step === "upload") return reply(200, { id: uploads.push(linesIn(request)) - 1 })
    if (request.step === "submit") return reply(200, { id: start().id })
    if (request.step === "download") return reply(200, jsonl(job.lines))
    reply(200, { status: "done", link: `/out/${id}` })
  })
  return {
    ...server,
    jobs,
    sent: () => jobs.map(({ rows }) => rows.map(({ q }) => q).join(" ")),
    of: (step) => server.log.filter((request) => request.step === step),
  }
}

/** A section in `changes` is merged in, a list or a scalar replaces it, and null removes it. */
export const jobFor = ({ url }, changes = {}) => {
  const usual = {
    baseUrl: url,
    key: "item.id",
    pack: { rows: 3, row: { id: "{{ rowId }}", q: "{{ item.q }}" } },
    prepare: { url: "/files", multipart: { file: "{{ $jsonl(rows) }}" }, capture: { file: "body.id" } },
    submit: { url: "/jobs", json: { file: "{{ file }}" }, capture: { id: "body.id" } },
    poll: {
      url: "/jobs/{{ id }}",
      done: 'body.status = "done"',
      failed: 'body.status = "expired"',
      error: "body.status",
      every: "50ms",
    },
    download: { url: "{{ body.link }}" },
    split: { id: "line.id", again: 'line.code = "later"', failed: "$exists(line.code)", error: "line.code" },
    result: "line.text",
  }
  const merged = Object.entries({ ...usual, ...changes }).map(([name, value]) => [
    name,
    value?.constructor === Object ? { ...usual[name], ...value } : value,
  ])
  return Object.fromEntries(merged.filter(([, value]) => value !== null))
}

/** Each row's result, or else its error or state. */
export const outcomes = (space) => space.results().map(({ error, result, state }) => result ?? error?.message ?? state)

/** A service, and a workspace with so many rows, or with these. */
export const scene = async (items, changes = {}, options = {}, files = {}) => {
  const api = await service(options)
  const space = batch(jobFor(api, changes), typeof items === "number" ? rows(items) : items, files)
  return {
    ...space,
    api,
    outcomes: () => outcomes(space),
    edit: (more) => space.write("job.yaml", jobFor(api, { ...changes, ...more })),
  }
}

export const answers = (count) => Array.from({ length: count }, (_, n) => `re: q${n}`)
