import { generateKeyPairSync } from "node:crypto"
import { expect, it } from "vitest"
import { opened } from "../auth/jwt.js"
import { serve } from "../support/virtual.js"
import { formOf, recipe, script, tokens } from "./recipe.js"

const failed = (words) => ({ state: "failed", error: { message: expect.stringContaining(words) } })
const variables = (...names) => Object.fromEntries(names.map((name) => [name, name.toLowerCase()]))
const hasAsked = (server, word) => () => server.log.some(({ path }) => path.includes(word))

const authority = async (session, extra = { expires_in: 3600 }) =>
  serve((_, reply) => reply(200, { access_token: session.issue(), ...extra }))

it("salesforce-bulk follows the locator, outlives its session between two pages, and aborts", async () => {
  const next = script()
  const session = tokens()
  const api = await serve((request, reply) => {
    if (request.path === "/services/oauth2/token") return reply(200, { access_token: session.issue() })
    if (!session.allows(request)) return reply(401, [{ errorCode: "INVALID_SESSION_ID" }])
    const [, id, results] = request.path.replace("/services/data/v62.0/jobs/query", "").split("/")
    if (id === undefined) return reply(200, { id: JSON.parse(request.text).query.split(" ").at(-1) })
    if (results) {
      const locator = request.query.get("locator")
      if (id === "Account" && locator === null) session.expire()
      const further = id === "Account" && { null: "MTA+/=", "MTA+/=": "MjA" }[locator]
      return reply(200, `"Id"\n"${id} ${locator}"\n`, {
        "content-type": "text/csv",
        "sforce-locator": further || "null",
      })
    }
    const end = {
      Nothing: { state: "Failed", errorMessage: "no such object" },
      Stopped: { state: "Aborted" },
      Endless: { state: "InProgress" },
    }[id] ?? { state: "JobComplete", numberRecordsProcessed: 3 }
    reply(200, next(id, [{ state: "UploadComplete" }, { state: "InProgress" }, end]))
  })
  const run = recipe("salesforce-bulk", {
    env: variables("SALESFORCE_CLIENT_ID", "SALESFORCE_CLIENT_SECRET"),
    hosts: { "https://YOUR-DOMAIN.my.salesforce.com": api },
  })
  run.add("nothing,FROM Nothing", "stopped,FROM Stopped")
  await run.run(1)

  expect(run.byKey()).toMatchObject({
    accounts: { result: { records: 3 } },
    contacts: { state: "done" },
    nothing: failed("no such object"),
    stopped: failed("Aborted"),
  })
  expect(run.read("out/files/accounts.csv")).toBe('"Id"\n"Account null"\n"Account MTA+/="\n"Account MjA"\n')
  expect(session.issued).toBe(2)

  run.add("endless,FROM Endless")
  await run.cancel(hasAsked(api, "Endless"))
  expect(api.log.at(-1)).toMatchObject({ method: "PATCH", text: '{"state":"Aborted"}', status: 200 })
})

it("fhir-bulk signs a new assertion for each try, submits by GET, sends the token only to files that need it, and deletes to cancel", async () => {
  const next = script()
  const session = tokens()
  const { privateKey, publicKey } = generateKeyPairSync("rsa", { modulusLength: 2048 })
  const seen = new Set()
  const auth = await serve((request, reply) => {
    const { claims, header } = opened(formOf(request).client_assertion, publicKey)
    const left = claims.exp - request.at / 1000
    const isNew = seen.size < seen.add(claims.jti).size && left > 0 && left <= 300
    const isOurs = claims.aud === `${auth.url}/token` && claims.sub === "fhir_client_id" && claims.iss === claims.sub
    if (!isNew || !isOurs || header.alg !== "RS384" || header.kid !== "fhir_key_id") return reply(400)
    return seen.size === 1 ? reply(500) : reply(200, { access_token: session.issue() })
  })
  const outcome = (code, diagnostics) => ({ resourceType: "OperationOutcome", issue: [{ code, diagnostics }] })
  const api = await serve((request, reply) => {
    const { headers, method, path, query } = request
    const [, kind, id] = path.split("/")
    if (kind === "open") return reply(headers.authorization ? 400 : 200, `{"open":"${id}"}\n`)
    if (!session.allows(request)) return reply(401, outcome("expired", "the token has expired"))
    if (kind === "closed") return reply(200, `{"closed":"${id}"}\n`)
    if (id === "$export" && headers.prefer === "respond-async")
      return reply(202, "", { "content-location": `${api.url}/status/${query.get("_type").split(",")[0]}` })
    if (method === "DELETE" || id === "Endless") return reply(202, "")
    const turn = next(id, [0, 1, 2])
    if (turn === 0) return reply(202, "", { "retry-after": "0" }) && id === "Patient" && session.expire()
    if (turn === 1)
      return reply(500, outcome({ Patient: "throttled", Device: "lock-error" }[id] ?? "transient", "try again"))
    if (id === "Broken") return reply(500, outcome("exception", "the export crashed"))
    const file = (type) => ({ type, url: `${api.url}/${id === "Patient" ? "closed" : "open"}/${type}` })
    reply(200, {
      transactionTime: "2026-01-01T00:00:00Z",
      requiresAccessToken: id === "Patient",
      output: { Patient: [file(id), file(id)], Observation: [file(id)] }[id] ?? [],
      error: id === "Observation" ? [file("OperationOutcome")] : [],
      outcome: id === "Observation" ? [{ url: file("notes").url }] : undefined,
    })
  })
  const run = recipe("fhir-bulk", {
    env: {
      ...variables("FHIR_CLIENT_ID", "FHIR_KEY_ID"),
      FHIR_PRIVATE_KEY: JSON.stringify(privateKey.export({ format: "jwk" })),
    },
    hosts: { "https://fhir.example.com": api, "https://auth.example.com": auth },
  })
  run.add("none,Device", "broken,Broken")
  await run.run(1)

  expect(run.byKey()).toMatchObject({
    people: { files: ["files/people/Patient-0.ndjson", "files/people/Patient-1.ndjson"] },
    findings: {
      files: [
        "files/findings/Observation-0.ndjson",
        "files/findings/OperationOutcome-1.ndjson",
        "files/findings/outcome-2.ndjson",
      ],
    },
    none: { state: "done", result: { transactionTime: "2026-01-01T00:00:00Z" } },
    broken: { state: "failed", error: { message: "the export crashed" } },
  })
  expect(api.log.filter(({ path }) => path === "/r4/$export").map(({ method }) => method)).toEqual(Array(4).fill("GET"))
  expect(session.issued).toBe(2)

  run.add("endless,Endless")
  await run.cancel(hasAsked(api, "Endless"))
  expect(api.log.at(-1)).toMatchObject({ method: "DELETE", path: "/status/Endless", status: 202 })
})

it("fhir-bulk signs in with a client secret where there is no key, and says when there is neither", async () => {
  const session = tokens()
  const auth = await authority(session)
  const api = await serve((request, reply) => {
    if (!session.allows(request)) return reply(401)
    if (request.path === "/status") return reply(200, { transactionTime: "2026-01-01T00:00:00Z", output: [] })
    reply(202, "", { "content-location": `${api.url}/status` })
  })
  const hosts = { "https://fhir.example.com": api, "https://auth.example.com": auth }
  await recipe("fhir-bulk", { env: variables("FHIR_CLIENT_ID", "FHIR_CLIENT_SECRET"), hosts }).run(0)
  expect(auth.log.map(formOf)).toEqual([
    {
      grant_type: "client_credentials",
      scope: "system/*.read",
      client_id: "fhir_client_id",
      client_secret: "fhir_client_secret",
    },
  ])

  const neither = recipe("fhir-bulk", { env: variables("FHIR_CLIENT_ID"), hosts })
  expect((await neither.bide(2, ["check", "job.yaml"])).stderr).toContain("set FHIR_PRIVATE_KEY or FHIR_CLIENT_SECRET")
})

it("google-operations keeps the slashes of a name, tells a failed job from a failed poll, and cancels", async () => {
  const next = script()
  const session = tokens()
  const auth = await authority(session)
  const api = await serve((request, reply) => {
    if (!session.allows(request)) return reply(401, { error: { code: 401, message: "bad token" } })
    if (request.path === "/v1/videos:annotate")
      return reply(200, { name: `projects/p/operations/${/(\w+)\.mp4/.exec(request.text)[1]}` })
    const [, id] = /^\/v1\/projects\/p\/operations\/(\w+)(:cancel)?$/.exec(request.path) ?? []
    if (id === undefined) return reply(400)
    if (id === "endless") return reply(200, {})
    const error = { code: 3, message: "not a video" }
    const end = { bad: { error }, inner: { response: { annotationResults: [{ error }] } } }[id] ?? {
      response: { labels: [id] },
    }
    reply(
      ...next(id, [
        [200, { metadata: {} }],
        [500, { error: { code: 500, message: "try again" } }],
        [200, { done: true, ...end }],
      ]),
    )
  })
  const run = recipe("google-operations", {
    env: variables("GOOGLE_PROJECT", "GOOGLE_CLIENT_ID", "GOOGLE_CLIENT_SECRET", "GOOGLE_REFRESH_TOKEN"),
    hosts: { "https://videointelligence.googleapis.com": api, "https://oauth2.googleapis.com": auth },
  })
  run.add("bad,gs://b/bad.mp4", "inner,gs://b/inner.mp4")
  await run.run(1)

  expect(run.byKey()).toMatchObject({
    puffin: { result: { labels: ["puffin"] } },
    bad: failed("not a video"),
    inner: failed("not a video"),
  })
  expect(auth.log.map(formOf)).toMatchObject([{ grant_type: "refresh_token", refresh_token: "google_refresh_token" }])

  run.add("endless,gs://b/endless.mp4")
  await run.cancel(hasAsked(api, "endless"))
  expect(api.log.at(-1)).toMatchObject({
    method: "POST",
    path: "/v1/projects/p/operations/endless:cancel",
    status: 200,
  })
})

it("azure-operations needs no poll, bears a nonsensical Retry-After, and fetches the resource after a PUT", async () => {
  const next = script()
  const session = tokens()
  const auth = await authority(session)
  const api = await serve((request, reply) => {
    const name = request.path.split("/").at(-1)
    if (!session.allows(request)) return reply(401)
    if (request.path.startsWith("/operations/")) {
      const end =
        name === "taken" ? { status: "Failed", error: { code: "Taken", message: "in use" } } : { status: "Succeeded" }
      return reply(200, next(name, [{ status: "NotStarted" }, { status: "ResolvingDNS" }, end]), {
        "retry-after": "soon",
      })
    }
    if (request.query.get("api-version") === null) return reply(400)
    if (request.method === "GET") return reply(200, { name, properties: { provisioningState: "Succeeded" } })
    if (name === "yoursecondaccount" && next("put", [true, false])) return reply(500)
    reply(202, "", { "azure-asyncoperation": `${api.url}/operations/${name}`, "x-ms-retry-after-ms": "30" })
  })
  const run = recipe("azure-operations", {
    env: variables("AZURE_TENANT_ID", "AZURE_CLIENT_ID", "AZURE_CLIENT_SECRET", "AZURE_SUBSCRIPTION_ID"),
    hosts: { "https://management.azure.com": api, "https://login.microsoftonline.com": auth },
  })
  run.add("taken,g,westeurope")
  await run.run(1)

  expect(run.byKey()).toMatchObject({
    yourfirstaccount: { result: { name: "yourfirstaccount" } },
    yoursecondaccount: { result: { name: "yoursecondaccount" } },
    taken: failed("Taken: in use"),
  })
  expect(auth.log).toMatchObject([{ path: "/azure_tenant_id/oauth2/v2.0/token" }])
  expect(api.log[0].path).toMatch(/^\/subscriptions\/azure_subscription_id\/resourceGroups\//)
})

it.each([{}, { expires_in: "3600" }])("oauth shares one token, and one renewal, when it is given %o", async (extra) => {
  const session = tokens()
  const auth = await authority(session, extra)
  let submits = 0
  const api = await serve((request, reply) => {
    if (!session.allows(request)) return reply(401)
    if (request.method === "GET") return reply(200, { status: "done" })
    if (++submits === 10) session.expire()
    reply(202, { id: submits })
  })
  const run = recipe("oauth", {
    env: { CLIENT_ID: "my id", CLIENT_SECRET: "s:cret" },
    hosts: { "https://api.example.com": api, "https://auth.example.com": auth },
  })
  run.add(...Array.from({ length: 38 }, (_, n) => `n${n},q`))
  await run.run(0)

  expect([submits, session.issued]).toEqual([40, 2])
  expect(auth.log[0].headers.authorization).toBe(`Basic ${btoa("my%20id:s%3Acret")}`)
  expect(auth.log[0].text).toBe("grant_type=client_credentials")
})

it("rclone polls by POST with a number, reads finished before success, and stops a job", async () => {
  const next = script()
  const jobs = [undefined]
  const api = await serve(({ headers, path, text }, reply) => {
    const say = (status, body) => reply(status, JSON.stringify(body))
    if (headers.authorization !== `Basic ${btoa("rclone_rc_user:rclone_rc_pass")}`) return reply(401)
    const { jobid, srcFs } = JSON.parse(text)
    if (path === "/sync/copy") return say(200, { jobid: jobs.push(srcFs) - 1 })
    if (typeof jobid !== "number" || jobs[jobid] === "forgotten") return say(500, { error: "job not found" })
    if (jobs[jobid] === "endless" || next(jobid, [true, false]))
      return say(200, { finished: false, success: false, error: "" })
    const error = jobs[jobid] === "missing" ? "directory not found" : ""
    say(200, { finished: true, success: !error, error, duration: 1.5 })
  })
  const run = recipe("rclone", {
    env: variables("RCLONE_RC_USER", "RCLONE_RC_PASS"),
    hosts: { "http://127.0.0.1:5572": api },
  })
  run.add("missing,missing,b", "forgotten,forgotten,b")
  await run.run(1)
  expect(run.byKey()).toMatchObject({
    photos: { result: { seconds: 1.5 } },
    missing: failed("directory not found"),
    forgotten: failed("job not found"),
  })

  run.add("endless,endless,b")
  await run.cancel(() => jobs.includes("endless"))
  expect(api.log.at(-1)).toMatchObject({ path: "/job/stop", text: '{"jobid":5}' })
})
