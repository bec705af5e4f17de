import { generateKeyPairSync } from "node:crypto"
import fs from "node:fs"
import { expect, it } from "vitest"
import { opened } from "../auth/jwt.js"
import { keys, signer } from "../auth/sigv4.js"
import { serve } from "../support/virtual.js"
import { formOf, recipe, script, tokens } from "./recipe.js"

const failed = (words) => ({ state: "failed", error: { message: expect.stringContaining(words) } })

/** AWS's JSON protocol. Each action gets the request's JSON. */
const amazon = (service, actions) =>
  serve((request, reply, response) => {
    const { headers, text } = request
    if (signer(request)?.service !== service) return reply(400, { __type: "InvalidSignatureException" })
    if (headers["content-type"] !== "application/x-amz-json-1.1") return reply(404)
    actions[headers["x-amz-target"].split(".")[1]](JSON.parse(text), reply, response)
  })

it("aws-athena repeats a lost submit under its token, waits when it is throttled, joins pages, and stops a query", async () => {
  const next = script()
  const queries = new Map()
  const row = (...cells) => ({ Data: cells.map((cell) => (cell === null ? {} : { VarCharValue: cell })) })
  const api = await amazon("athena", {
    StartQueryExecution: ({ ClientRequestToken: token, QueryString: query }, reply, response) => {
      if (token.length < 32) return reply(400, { __type: "InvalidRequestException" })
      const turn = next(query, [0, 1, 2])
      if (turn === 0) return reply(400, { __type: "TooManyRequestsException" })
      queries.set(token, query)
      return turn === 1 && query === "SELECT 1 AS n" ? response.destroy() : reply(200, { QueryExecutionId: token })
    },
    GetQueryExecution: ({ QueryExecutionId: id }, reply) => {
      const ends = { bad: { State: "FAILED", StateChangeReason: "no such table" }, endless: { State: "RUNNING" } }
      const Status = next(id, [{ State: "QUEUED" }, ends[queries.get(id)] ?? { State: "SUCCEEDED" }])
      reply(200, { QueryExecution: { Status } })
    },
    GetQueryResults: ({ NextToken, QueryExecutionId: id }, reply) => {
      if (queries.get(id) !== "SELECT 1 AS n") return reply(200, { ResultSet: { Rows: [row("day")] } })
      if (NextToken === undefined)
        return reply(200, { NextToken: "2", ResultSet: { Rows: [row("n", "m"), row("1", null)] } })
      reply(200, { ResultSet: { Rows: [row("2", "b")] } })
    },
    StopQueryExecution: (_, reply) => reply(200, {}),
  })
  const run = recipe("aws-athena", {
    env: { ...keys, ATHENA_OUTPUT: "s3://bucket/out/" },
    hosts: { "https://athena.us-east-1.amazonaws.com": api },
  })
  run.add("bad,bad")
  await run.run(1)

  expect(run.byKey()).toMatchObject({
    one: { result: { rows: [{ cells: ["n", "m"] }, { cells: ["1", null] }, { cells: ["2", "b"] }] } },
    today: { result: { rows: [{ cells: ["day"] }] } },
    bad: failed("no such table"),
  })
  expect(queries.size).toBe(3)

  run.add("endless,endless")
  await run.cancel(() => api.log.filter(({ headers }) => /GetQueryExecution/.test(headers["x-amz-target"])).length > 6)
  expect(api.log.at(-1)).toMatchObject({ headers: { "x-amz-target": "AmazonAthena.StopQueryExecution" }, status: 200 })
})

it("aws-textract uploads under an awkward name, waits for room, and saves every page", async () => {
  const next = script()
  const objects = new Map()
  const s3 = await serve((request, reply) => {
    if (signer(request)?.service !== "s3") return reply(403, "<Error><Code>SignatureDoesNotMatch</Code></Error>")
    objects.set(decodeURIComponent(request.path), request.bytes)
    reply(200)
  })
  const api = await amazon("textract", {
    StartDocumentTextDetection: ({ DocumentLocation: { S3Object } }, reply) => {
      if (!objects.has(`/${S3Object.Bucket}/${S3Object.Name}`))
        return reply(400, { __type: "InvalidS3ObjectException" })
      if (next("room", [false, true])) reply(200, { JobId: S3Object.Name })
      else reply(400, { __type: "LimitExceededException" })
    },
    GetDocumentTextDetection: ({ JobId, NextToken }, reply) => {
      if (next(JobId, [true, false])) return reply(200, { JobStatus: "IN_PROGRESS" })
      if (JobId === "bide/bad") return reply(200, { JobStatus: "FAILED", StatusMessage: "INVALID_IMAGE_TYPE" })
      const page = NextToken === undefined ? { Blocks: [1], NextToken: "more" } : { Blocks: [2] }
      reply(200, { JobStatus: "SUCCEEDED", DocumentMetadata: { Pages: 2 }, ...page })
    },
  })
  const run = recipe("aws-textract", {
    env: { ...keys, S3_BUCKET: "bucket" },
    hosts: { "https://textract.us-east-1.amazonaws.com": api, "https://s3.us-east-1.amazonaws.com": s3 },
  })
  run.add("2026/a+b (é),sample.pdf", "bad,items.csv")
  await run.run(1)

  expect(run.byKey()).toMatchObject({
    sample: { result: { status: "SUCCEEDED", pages: 2 } },
    "2026/a+b (é)": { state: "done" },
    bad: failed("INVALID_IMAGE_TYPE"),
  })
  expect(objects.get("/bucket/bide/sample")).toEqual(fs.readFileSync(run.at("sample.pdf")))
  const lines = run.read("out/files/sample.jsonl").trim().split("\n")
  expect(lines.map((line) => JSON.parse(line).Blocks)).toEqual([[1], [2]])
})

it("bigquery signs its assertion, adopts the job of a lost submit, joins pages, and cancels", async () => {
  const next = script()
  const session = tokens()
  const { privateKey, publicKey } = generateKeyPairSync("rsa", { modulusLength: 2048 })
  const auth = await serve((request, reply) => {
    const { aud, exp, iat, iss } = opened(formOf(request).assertion, publicKey).claims
    const isGood = aud === `${auth.url}/token` && iss === "robot@p.example" && iat === Math.floor(request.at / 1000)
    reply(isGood && exp === iat + 3600 ? 200 : 400, { access_token: session.issue(), expires_in: 3599 })
  })
  const jobs = new Map()
  const api = await serve((request, reply, response) => {
    if (!session.allows(request)) return reply(401)
    const [, kind, id, cancel] = request.path.replace("/bigquery/v2/projects/p", "").split("/")
    if (id === undefined) {
      const { configuration, jobReference } = JSON.parse(request.text)
      const { query } = configuration.query
      if (next("rate", [true, false])) return reply(403, { error: { errors: [{ reason: "rateLimitExceeded" }] } })
      if (jobs.has(jobReference.jobId)) return reply(409, { error: { message: "Already Exists" } })
      jobs.set(jobReference.jobId, query)
      return query === "SELECT 1 AS n" ? response.destroy() : reply(200, { jobReference })
    }
    const query = jobs.get(id)
    if (query === undefined || request.query.get("location") !== "US") return reply(404, {})
    if (cancel) return reply(200, {})
    if (kind === "jobs") {
      const end = { state: query === "endless" ? "RUNNING" : "DONE" }
      if (query === "bad") end.errorResult = { message: "Syntax error" }
      return reply(200, { status: next(id, [{ state: "PENDING" }, end]) })
    }
    const schema = { fields: [{ name: "n" }] }
    if (query !== "SELECT 1 AS n") return reply(200, { schema })
    if (request.query.has("pageToken")) return reply(200, { schema, rows: [{ f: [{ v: null }] }] })
    reply(200, { schema, rows: [{ f: [{ v: "1" }] }], pageToken: "2" })
  })
  const run = recipe("bigquery", {
    env: {
      GOOGLE_PROJECT: "p",
      GOOGLE_CLIENT_EMAIL: "robot@p.example",
      GOOGLE_PRIVATE_KEY: privateKey.export({ type: "pkcs8", format: "pem" }).replaceAll("\n", "\\n"),
    },
    hosts: {
      "https://bigquery.googleapis.com": api,
      "https://oauth2.googleapis.com": auth,
      "https://www.googleapis.com": auth,
    },
  })
  run.add("bad,US,bad")
  await run.run(1)

  expect(run.byKey()).toMatchObject({
    one: { result: { columns: ["n"], rows: [{ cells: ["1"] }, { cells: [null] }] } },
    today: { result: { columns: ["n"], rows: [] } },
    bad: failed("Syntax error"),
  })
  expect([jobs.size, api.log.filter(({ status }) => status === 409).length]).toEqual([3, 1])

  run.add("endless,US,endless")
  await run.cancel(() => jobs.size === 4 && api.log.at(-1).method === "GET")
  expect(api.log.at(-1)).toMatchObject({ path: expect.stringMatching(/\/cancel$/), status: 200 })
})

it("bigquery says that the account's address is not set, rather than sign a token without it", async () => {
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 })
  const api = await serve((_, reply) => reply(400))
  const run = recipe("bigquery", {
    env: { GOOGLE_PROJECT: "p", GOOGLE_PRIVATE_KEY: privateKey.export({ type: "pkcs8", format: "pem" }) },
    hosts: {
      "https://bigquery.googleapis.com": api,
      "https://oauth2.googleapis.com": api,
      "https://www.googleapis.com": api,
    },
  })
  expect((await run.bide(2, ["check", "job.yaml"])).stderr).toContain("set GOOGLE_CLIENT_EMAIL")
})
