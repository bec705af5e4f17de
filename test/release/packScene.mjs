// The batch in packs that the ledger fixtures hold from format 2 on. Fixtures depend on this: only add to it.
import { once } from "node:events"
import http from "node:http"

export const job = `
name: packed
baseUrl: "{{ env.API }}"
key: item.q
pack: { rows: 2, row: { id: "{{ rowId }}", q: "{{ item.q }}" } }
cost: 10
submit: { url: /jobs, json: "{{ rows }}", capture: { id: body.id } }
poll: { url: "/jobs/{{ id }}", done: body.done, deadline: 100000d }
download: { url: "/answers/{{ id }}" }
split: { id: line.id }
result: line.answer
limits: { jobs: 1, costTotal: 60 }
`

export const items = "q\ndone\ndone2\nwaiting\nwaiting2\nqueued\nqueued2\nunaffordable\n"

/** A job's id holds its rows. While `hostile`, the job with the row "waiting" does not end. */
export const startApi = async (hostile) => {
  const log = []
  const server = http.createServer(async (request, response) => {
    const [, route, given] = request.url.split("/")
    const id = given ?? Buffer.concat(await request.toArray()).toString("base64url")
    const rows = JSON.parse(Buffer.from(id, "base64url"))
    log.push(`${request.method} ${route} ${rows.map(({ q }) => q).join()}`)
    if (route === "answers")
      return response.end(rows.map(({ id, q }) => `${JSON.stringify({ id, answer: `to ${q}` })}\n`).join(""))
    response.end(JSON.stringify({ id, done: !hostile || rows[0].q !== "waiting" }))
  })
  await once(server.listen(0, "127.0.0.1"), "listening")
  return { log, server, url: `http://127.0.0.1:${server.address().port}` }
}
