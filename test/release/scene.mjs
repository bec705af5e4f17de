// The batch that the ledger fixtures hold, caught with an item in every state. Fixtures depend on this: only add to it.
import { once } from "node:events"
import http from "node:http"

export const job = `
name: fixture
baseUrl: "{{ env.API }}"
headers: { X-Token: "{{ token }}" }
shared:
  token: { url: /token, keep: true }
submit:
  url: /jobs
  json: { q: "{{ item.q }}" }
  capture: { id: body.id }
poll:
  url: /jobs/{{ id }}?ticket={{ body.ticket }}
  done: body.status = "done"
  failed: body.status = "failed"
  error: body.message
  deadline: 100000d
download: { url: "/files/{{ id }}", to: "{{ item.file }}.txt" }
result: body.answer
cancel: { method: DELETE, url: "/jobs/{{ id }}" }
limits: { rate: 1000/s, requests: 1 }
`

export const items =
  "q,file\ndone,same\nfailed,b\nforbidden,c\nunsure,d\ncancelled,e\nwaiting,Same\nsubmitting,g\nqueued,h\n"

/** A job's id is its query. While `api.hostile`, the server does to each item what its query says. */
export const startApi = async (hostile) => {
  const api = { hostile, log: [] }
  api.server = http.createServer(async (request, response) => {
    const [, route, id] = request.url.split("?")[0].split("/")
    const q = request.method === "POST" ? JSON.parse(Buffer.concat(await request.toArray())).q : id
    const is = (name) => api.hostile && q === name
    const reply = (status, body, headers) =>
      response.writeHead(status, headers).end(typeof body === "string" ? body : JSON.stringify(body))
    api.log.push(`${request.method} ${route} ${q}`)

    if (route === "token") return reply(200, "a-kept-token")
    if (request.headers["x-token"] !== "a-kept-token") return reply(400, "no token")
    if (request.method === "POST")
      return is("unsure")
        ? response.destroy()
        : is("submitting") || reply(202, { id: q, ticket: `t-${q}` }, { "set-cookie": `job=${q}` })
    if (request.headers.cookie !== `job=${q}` || is("forbidden")) return reply(403, "")
    if (request.method === "DELETE" || route === "files") return reply(200, `file of ${q}`)
    if (!request.url.endsWith(`?ticket=t-${q}`)) return reply(400, "no ticket")
    if (is("failed")) return reply(200, { status: "failed", message: "no luck" })
    reply(
      200,
      is("waiting") || is("cancelled")
        ? { status: "running" }
        : `{"status": "done", "answer": ["${q}", 12345678901234567891]}`,
    )
  })
  await once(api.server.listen(0, "127.0.0.1"), "listening")
  return Object.assign(api, { url: `http://127.0.0.1:${api.server.address().port}` })
}
