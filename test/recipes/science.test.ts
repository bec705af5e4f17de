import { expect, it } from "vitest"
import { serve } from "../support/virtual.js"
import { formOf, recipe, script } from "./recipe.js"

const env = { EMAIL: "someone@example.org" }

it("ncbi-blast reads HTML comments, waits for the estimate, and tells a rejection from an outage", async () => {
  const next = script()
  const ends = { FAIL: "FAILED", LOST: "UNKNOWN" }
  const site = await serve((request, reply) => {
    const page = (status, html) => reply(status, `<html><body>${html}</body></html>`, { "content-type": "text/html" })
    const info = (lines) => page(200, `<!--QBlastInfoBegin\n    ${lines.join("\n    ")}\nQBlastInfoEnd\n-->`)
    if (request.method === "POST") {
      const { QUERY } = formOf(request)
      if (next("submit", [true, false])) return page(503, "Back soon")
      if (QUERY === "???") return page(200, '<p class="error">Query contains no data</p><!--\n RID = \n RTOE = \n-->')
      return info([`RID = ${QUERY.slice(0, 8)}`, `RTOE = ${QUERY === "SLOW" ? 1 : 0}`])
    }
    const rid = request.query.get("RID")
    if (request.query.get("FORMAT_TYPE") === "Text") return reply(200, `hits for ${rid}`)
    info([`Status=${next(rid, ["WAITING", ends[rid] ?? "READY"])}`])
  })
  const run = recipe("ncbi-blast", { env, hosts: { "https://blast.ncbi.nlm.nih.gov": site } })
  run.add("slow,SLOW", "bad,???", "fail,FAIL", "lost,LOST")
  await run.run(1)

  expect(run.byKey()).toMatchObject({
    s1: { state: "done", result: { rid: "ATGGTGCA" } },
    s2: { state: "done" },
    slow: { state: "done" },
    bad: { state: "failed", error: { step: "submit", message: "Query contains no data" } },
    fail: { state: "failed", error: { message: "Status=FAILED" } },
    lost: { state: "failed", error: { message: "Status=UNKNOWN" } },
  })
  expect(run.read("out/files/s1.txt")).toBe("hits for ATGGTGCA")
  expect(formOf(site.log[0])).toMatchObject({ CMD: "Put", PROGRAM: "blastn", email: env.EMAIL, tool: "bide" })
  const submitted = site.log.findLast(({ text }) => text.includes("SLOW"))
  expect(site.log.find(({ url }) => url.includes("SLOW")).at - submitted.at).toBeGreaterThan(990)
})

it("uniprot takes a 303 for done and a 500 for failed, joins pages, and repeats a dropped submit", async () => {
  const next = script()
  const api = await serve((request, reply, response) => {
    const [, , kind, id] = request.path.split("/")
    if (kind === "run") {
      const jobId = formOf(request).ids.split(",")[0]
      return next(`run ${jobId}`, [jobId === "P01308", false]) ? response.destroy() : reply(200, { jobId })
    }
    if (kind === "status") {
      const state = next(id, ["NEW", "hiccup", "RUNNING", "end"])
      if (state === "hiccup") return reply(500, "<html>Oops</html>")
      if (state !== "end") return reply(200, { jobStatus: state })
      if (id === "BROKEN") return reply(500, { jobStatus: "ERROR", errors: [{ code: 50, message: "Mapping failed" }] })
      if (id === "HUGE") return reply(400, { messages: ["Too many ids"] })
      return reply(303, { jobStatus: "FINISHED" }, { location: `/idmapping/results/${id}` })
    }
    if (request.query.get("format") === "json")
      return reply(200, { results: [], ...(id === "P69905" && { failedIds: ["X1"] }) })
    if (request.query.getAll("format").join() !== "tsv") return reply(400)
    const page = Number(request.query.get("cursor"))
    const link = `<${api.url}${request.path}?format=tsv&fields=a,b&cursor=${page + 1}>; rel="next"`
    reply(200, `From\tTo\n${id}\t${page}\n`, page < 2 ? { link } : {})
  })
  const run = recipe("uniprot", { hosts: { "https://rest.uniprot.org": api } })
  run.add("broken,a,b,BROKEN", "huge,a,b,HUGE")
  await run.run(1)

  expect(run.byKey()).toMatchObject({
    globins: { result: { failedIds: ["X1"] } },
    insulin: { result: { failedIds: [] } },
    broken: { state: "failed", error: { message: "Mapping failed" } },
    huge: { state: "failed", error: { message: "Too many ids" } },
  })
  expect(run.read("out/files/globins.tsv")).toBe("From\tTo\nP69905\t0\nP69905\t1\nP69905\t2\n")
})

it("ebi reads plain text, fetches every listed output, and keeps to 30 jobs", async () => {
  const next = script()
  const open = new Set()
  let most = 0
  const api = await serve((request, reply) => {
    const [kind, id, type] = request.path.replace("/Tools/services/rest/iprscan5/", "").split("/")
    if (kind === "run") {
      const id = `iprscan5-${formOf(request).sequence.slice(0, 8)}`
      most = Math.max(most, open.add(id).size)
      return reply(200, id)
    }
    if (kind === "status") {
      const end = /FAILURE|NOT_FOUN/.test(id) ? id.slice(9).replace("FOUN", "FOUND") : "FINISHED"
      const state = most < 30 ? "QUEUED" : next(id, ["PENDING", "RUNNING", end])
      if (state === end) open.delete(id)
      return reply(200, `${state}\n`)
    }
    if (kind === "result") return reply(200, `${type} of ${id}`)
    const types = id.endsWith("MVLSPADK") ? ["tsv", "xml"] : ["out"]
    const list = types.map((type) => `<type><label>A</label><identifier>${type}</identifier></type>`).join("")
    reply(200, `<?xml version="1.0"?><types>${list}</types>`, { "content-type": "application/xml" })
  })
  const run = recipe("ebi", { env, hosts: { "https://www.ebi.ac.uk": api } })
  run.add("failure,FAILURE", "gone,NOT_FOUND", ...Array.from({ length: 32 }, (_, n) => `n${n},SEQ${n}`))
  await run.run(1)

  expect(run.byKey()).toMatchObject({
    p1: { files: ["files/p1/tsv", "files/p1/xml"], result: { job: "iprscan5-MVLSPADK" } },
    p2: { files: ["files/p2/out"] },
    failure: { state: "failed", error: { message: expect.stringContaining("FAILURE") } },
    gone: { state: "failed", error: { message: expect.stringContaining("NOT_FOUND") } },
  })
  expect(run.read("out/files/p1/xml")).toBe("xml of iprscan5-MVLSPADK")
  expect(most).toBe(30)
})
