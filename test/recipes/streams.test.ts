import { expect, it } from "vitest"
import { serve, until } from "../support/virtual.js"
import { recipe } from "./recipe.js"

const failed = (words) => ({ state: "failed", error: { message: expect.stringContaining(words) } })

it("trino gathers the rows of a chain whose passed links are gone, across a kill", async () => {
  const pages = {
    long: [undefined, [[1]], [[2], [null]], undefined, [[[3]]], [[4]]],
    one: [[[1]]],
    none: [undefined],
    bad: [[[1]], undefined],
  }
  const reached = {}
  let isStuck = true
  const api = await serve(({ path, text }, reply) => {
    const [, , , id = text, token = -1] = path.split("/")
    const at = Number(token)
    if (at < reached[id]) return reply(410)
    reached[id] = at
    if (id === "long" && at === 3 && isStuck) return
    const nextUri = at + 1 < pages[id].length ? `${api.url}/v1/statement/${id}/${at + 1}` : undefined
    const error = id === "bad" && !nextUri ? { message: "Division by zero" } : undefined
    reply(200, { id, stats: {}, nextUri, error, data: pages[id][at], columns: at === 0 ? [{ name: "n" }] : undefined })
  })
  const files = {
    "items.csv": `id,query\n${Object.keys(pages)
      .map((id) => `${id},${id}\n`)
      .join("")}`,
  }
  const run = recipe("trino", { env: { TRINO_USER: "someone" }, files, hosts: { "http://127.0.0.1:8080": api } })
  const { child, ended } = run.startRun()
  await until(() => reached.long === 3)
  child.kill("SIGKILL")
  await ended
  isStuck = false
  await run.run(1)

  const { bad, long, none, one } = run.byKey()
  expect([long, one, none].map(({ result }) => result)).toEqual(
    [[[1], [2], [null], [[3]], [4]], [[1]], []].map((rows) => ({ columns: ["n"], rows })),
  )
  expect(bad).toMatchObject(failed("Division by zero"))
  expect(api.log.filter(({ method }) => method === "POST")).toHaveLength(4)
})

it("gradio reads events, saves the outputs that are files, and fails on an error", async () => {
  const api = await serve(({ method, path, text }, reply) => {
    if (path.includes("file=")) return reply(200, "a picture")
    if (method === "POST") return reply(200, { event_id: JSON.parse(text).data[0].slice(2) })
    const file = {
      path: "/tmp/a/out.png",
      url: `${api.url}/gradio_api/file=/tmp/a/out.png`,
      meta: { _type: "gradio.FileData" },
    }
    const [event, data] = { kingfisher: ["complete", ["blue", [{ image: file }]]], puffin: ["complete", ["one"]] }[
      path.split("/").at(-1)
    ] ?? ["error", null]
    reply(200, `event: heartbeat\ndata: null\n\nevent: ${event}\ndata: ${JSON.stringify(data)}\n\n`, {
      "content-type": "text/event-stream",
    })
  })
  const run = recipe("gradio", { hosts: { "http://127.0.0.1:7860": api } })
  run.add("bad,a dodo")
  await run.run(1)

  expect(run.byKey()).toMatchObject({
    kingfisher: { files: ["files/kingfisher/0-out.png"] },
    puffin: { result: ["one"] },
    bad: failed("the app has raised an error"),
  })
})
