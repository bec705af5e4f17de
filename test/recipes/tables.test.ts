import { describe, expect, it } from "vitest"
import { serve, sleep } from "../support/virtual.js"
import { formOf, partsOf, recipe, script, tokens } from "./recipe.js"

const csv = (rows) => rows.map((cells) => `${cells.map((cell) => `"${cell}"`).join()}\n`).join("")
const cellsOf = (text) =>
  text
    .trimEnd()
    .split("\n")
    .map((line) => line.match(/("[^"]*"|[^,]*)(?:,|$)/g).map((cell) => cell.replace(/,$|"/g, "")))

describe("salesforce-ingest", () => {
  /** `closes` says what becomes of each request to close a job. A job that fails has applied its first row. */
  const setUp = async ({ closes = ["answered"], ends = ["JobComplete"] }) => {
    const [next, session] = [script(), tokens()]
    const [jobs, applied] = [[], []]
    const close = (job) => {
      const end = next("end", ends)
      const [done, failed, left] = [[], [], []]
      for (const [at, [email, name]] of job.rows.entries()) {
        const echo = [name, email.toLowerCase()]
        const isLocked = name === "Locked" && next("lock", [true, false])
        if (end !== "JobComplete" && at > 0) left.unshift(echo)
        else if (isLocked || name === "")
          failed.unshift(["", isLocked ? "UNABLE_TO_LOCK_ROW:later" : "REQUIRED_FIELD_MISSING:LastName", ...echo])
        else done.unshift([`id of ${name}`, applied.push(name) === 1, ...echo])
      }
      Object.assign(job, {
        state: "UploadComplete",
        end,
        successfulResults: [["sf__Id", "sf__Created", "LastName", "Email"], ...done],
        failedResults: [["sf__Id", "sf__Error", "LastName", "Email"], ...failed],
        unprocessedrecords: [["LastName", "Email"], ...left],
      })
    }
    const api = await serve((request, reply, response) => {
      const { headers, method, path, text } = request
      if (path === "/services/oauth2/token") return reply(200, { access_token: session.issue() })
      if (!session.allows(request)) return reply(401, [{ errorCode: "INVALID_SESSION_ID" }])
      const [, id, part] = path.replace("/services/data/v62.0/jobs/ingest", "").split("/")
      const job = jobs[id]
      if (id === undefined) return reply(200, { id: `${jobs.push({ state: "Open" }) - 1}` })
      if (method === "PUT") {
        if (headers["content-type"] !== "text/csv" || !text.startsWith("Email,LastName,Department\n")) return reply(400)
        job.rows = cellsOf(text).slice(1)
        session.expire()
        return reply(201, "")
      }
      if (method === "PATCH") {
        if (job.state !== "Open") return reply(400, [{ errorCode: "INVALIDJOBSTATE" }])
        const fate = next("close", closes)
        if (fate !== "lost") close(job)
        return fate === "answered" ? reply(200, { id, state: job.state }) : response.destroy()
      }
      if (part) return reply(200, csv(job[part]), { "content-type": "text/csv" })
      job.state = { UploadComplete: "InProgress", InProgress: job.end }[job.state] ?? job.state
      reply(200, { id, state: job.state, ...(job.state === "Failed" && { errorMessage: "Max CPU time exceeded" }) })
    })
    const env = { SALESFORCE_CLIENT_ID: "client-id", SALESFORCE_CLIENT_SECRET: "client-secret" }
    return { applied, ...recipe("salesforce-ingest", { env, hosts: { "https://YOUR-DOMAIN.my.salesforce.com": api } }) }
  }

  it("matches rows by the column that comes back, in any order and case", async () => {
    const { add, outcomes, run } = await setUp({})
    add("Locked@Example.org,Locked,", "nameless@example.org,,")
    await run(1)
    expect(outcomes()).toEqual({
      "sales@example.org": { record: "id of Sales desk", created: true },
      "help@example.org": { record: "id of Help desk", created: false },
      "locked@example.org": { record: "id of Locked", created: false },
      "nameless@example.org": "REQUIRED_FIELD_MISSING:LastName",
    })
  })

  it("keeps what a failed job has applied, and retries only the rest", async () => {
    const { applied, outcomes, run } = await setUp({ ends: ["Failed", "JobComplete"] })
    await run(1)
    expect(outcomes()["help@example.org"]).toBe("the row was not processed; Failed; Max CPU time exceeded")
    await run(0, "--retry-failed")
    expect(applied).toEqual(["Sales desk", "Help desk"])
  })

  it("reads from the job's state whether a submit without a reply has arrived", async () => {
    const { applied, run } = await setUp({ closes: ["lost", "unanswered"] })
    await run(0)
    expect(applied).toEqual(["Sales desk", "Help desk"])
  })
})

it("uniprot-ids gathers an id's matches across pages, gives a miss none, and says why a job failed", async () => {
  const next = script()
  const known = { P69905: ["1A00", "1A01", "1A0U"], P68871: ["1A00"] }
  const api = await serve((request, reply, response) => {
    const [, , kind, job] = request.path.split("/")
    if (kind === "run")
      return next("run", [true, false])
        ? response.destroy()
        : reply(200, { jobId: formOf(request).ids.replaceAll(",", "-") })
    if (kind === "status") {
      if (next(job, [true, false])) return reply(200, { jobStatus: "RUNNING" })
      if (job === "HUGE") return reply(400, { messages: ["Too many matches"] })
      return reply(303, { jobStatus: "FINISHED" }, { location: `/idmapping/results/${job}` })
    }
    const ids = job.split("-")
    const all = ids.flatMap((from) => known[from]?.map((to) => ({ from, to })) ?? [])
    const at = Number(request.query.get("cursor"))
    const link = `<${api.url}${request.path}?format=json&cursor=${at + 2}>; rel="next"`
    const page = { results: all.slice(at, at + 2), failedIds: ids.filter((id) => !known[id]) }
    reply(200, page, at + 2 < all.length ? { link } : {})
  })
  const { add, outcomes, run } = recipe("uniprot-ids", {
    hosts: { "https://rest.uniprot.org": api },
    set: { "pack.rows": 3 },
  })
  add("HUGE")
  await run(1)
  expect(outcomes()).toEqual({
    P69905: { to: known.P69905 },
    P68871: { to: ["1A00"] },
    P01308: { to: [] },
    HUGE: "its job gave no line for it: Too many matches",
  })
})

it("census-geocoder waits for a slow reply, repeats a dropped one, and reads long and short lines", async () => {
  const next = script()
  const api = await serve(async (request, reply, response) => {
    const form = await partsOf(request)
    const file = form.get("addressFile")
    if (!file.name.endsWith(".csv") || !form.has("benchmark")) return reply(400)
    if (next("", [true, false])) return response.destroy()
    const lines = cellsOf(await file.text()).map(([id, street, city, , zip]) =>
      zip === ""
        ? [id, `${street}, ${city}`, city === "Springfield" ? "Tie" : "No_Match"]
        : [id, `${street}, ${city}`, "Match", "Exact", `${street.toUpperCase()}, ${zip}`, `-76.5,38.${zip}`, "7", "L"],
    )
    await sleep(600_000)
    reply(200, csv(lines.reverse()))
  })
  const { add, outcomes, run } = recipe("census-geocoder", { hosts: { "https://geocoding.geo.census.gov": api } })
  add('tie,"1 Main St, Apt 2",Springfield,,', "none,1 Nowhere,Atlantis,,")
  await run(0)
  expect(outcomes()).toEqual({
    census: { match: "Exact", address: "4600 SILVER HILL RD, 20233", longitude: -76.5, latitude: 38.20233 },
    library: { match: "Exact", address: "101 INDEPENDENCE AVE SE, 20540", longitude: -76.5, latitude: 38.2054 },
    tie: { match: "Tie" },
    none: { match: "No_Match" },
  })
  expect(api.log).toHaveLength(2)
})
