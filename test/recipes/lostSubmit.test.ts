/** Each service starts a job for every submit that arrives, and lists the newest first, two to a page. */
import { describe, expect, it } from "vitest"
import { serve } from "../support/virtual.js"
import { recipe } from "./recipe.js"

const services = {
  "openai-batch": {
    origin: "https://api.openai.com",
    env: { OPENAI_API_KEY: "sk-test" },
    jobs: "/v1/batches",
    uploaded: (id) => ({ id }),
    others: { metadata: null },
    page: (data, more) => ({ object: "list", data, last_id: data.at(-1)?.id ?? null, has_more: more }),
    cursor: "after",
    finished: (id) => ({ status: "completed", output_file_id: "out", request_counts: { id } }),
  },
  assemblyai: {
    origin: "https://api.assemblyai.com",
    env: { ASSEMBLYAI_API_KEY: "key-test" },
    jobs: "/v2/transcript",
    uploaded: (id) => ({ upload_url: `upload:${id}` }),
    others: { audio_url: "upload:another's" },
    page: (transcripts, more, url) => ({
      transcripts,
      page_details: { prev_url: more ? `${url}?limit=2&before_id=${transcripts.at(-1).id}` : null, next_url: url },
    }),
    cursor: "before_id",
    finished: () => ({ status: "completed", text: "Beep." }),
  },
}

describe.each(Object.entries(services))("%s", (name, service) => {
  /** No submit is answered, and others start three jobs after each. */
  const setUp = async () => {
    const state = { isListed: true, submits: 0 }
    const jobs = []
    const api = await serve(({ method, path, query, text }, reply, response) => {
      if (!path.startsWith(service.jobs)) return reply(200, service.uploaded("file-1"))
      if (path !== service.jobs) return reply(200, service.finished(path.split("/").at(-1)))
      if (method === "POST") {
        jobs.unshift({ ...JSON.parse(text), id: `own-${++state.submits}` })
        for (const n of [1, 2, 3]) jobs.unshift({ ...service.others, id: `other-${state.submits}-${n}` })
        return response.destroy()
      }
      const listed = jobs.filter(({ id }) => state.isListed || !id.startsWith("own"))
      const rest = listed.slice(listed.findIndex(({ id }) => id === query.get(service.cursor)) + 1)
      reply(200, service.page(rest.slice(0, 2), rest.length > 2, api.url + service.jobs))
    })
    return { state, run: recipe(name, { env: service.env, hosts: { [service.origin]: api } }) }
  }

  it("finds the job of a lost submit on a later page", async () => {
    const { run, state } = await setUp()
    await run.run(0)
    expect([run.results(), state.submits]).toMatchObject([[{ result: { id: "own-1" } }], 1])
  })

  it("submits nothing while the job is not listed, and finds it in a later run", async () => {
    const { run, state } = await setUp()
    state.isListed = false
    await run.run(1)
    await run.run(1, "--retry-failed")
    expect(run.results()).toMatchObject([{ state: "unsure" }])
    state.isListed = true
    await run.run(0)
    expect([run.results(), state.submits]).toMatchObject([[{ result: { id: "own-1" } }], 1])
  })
})
