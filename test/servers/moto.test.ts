/** The AWS recipes against moto, which checks signatures with AWS's own library. */
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import { Auth, Poller } from "bide"
import { HttpPoller } from "bide/layers"
import * as Effect from "effect/Effect"
import fs from "node:fs"
import { expect, it } from "vitest"
import { recipe } from "../recipes/recipe.js"
import { workspace } from "../support/cli.js"
import { freePort } from "../support/programs.js"
import { startServer } from "./program.js"

const policy = JSON.stringify({ Version: "2012-10-17", Statement: [{ Effect: "Allow", Action: "*", Resource: "*" }] })

/** It checks every request after the three that make a user, its policy and its key. */
const startMoto = async () => {
  const port = await freePort()
  const url = `http://127.0.0.1:${port}`
  const env = { INITIAL_NO_AUTH_ACTION_COUNT: "3", AWS_EC2_METADATA_DISABLED: "true" }
  await startServer(workspace(), "moto_server", ["-H", "127.0.0.1", "-p", String(port)], /Running on/, env)

  let credentials = { accessKeyId: "NOBODY", secretAccessKey: "nothing" }
  const send = (service, request) =>
    Poller.pipe(
      Effect.flatMap((poller) =>
        poller.request(request, { sign: Auth.aws({ region: "us-east-1", service, credentials }) }),
      ),
      Effect.provide(HttpPoller.layerUndici({ timeout: "100 seconds" })),
      Effect.runPromise,
    )
  const iam = (fields) =>
    send(
      "iam",
      HttpClientRequest.bodyUrlParams(HttpClientRequest.post(url), { UserName: "u", Version: "2010-05-08", ...fields }),
    )
  await iam({ Action: "CreateUser" })
  await iam({ Action: "PutUserPolicy", PolicyName: "all", PolicyDocument: policy })
  const { text } = await iam({ Action: "CreateAccessKey" })
  const [accessKeyId, secretAccessKey] = ["AccessKeyId", "SecretAccessKey"].map(
    (tag) => text.match(`<${tag}>([^<]*)`)[1],
  )
  credentials = { accessKeyId, secretAccessKey }
  await send("s3", HttpClientRequest.put(`${url}/bucket`))
  return {
    url,
    send,
    env: { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey, AWS_SESSION_TOKEN: "" },
  }
}

const set = { "retry.timeout": "100s" }

it("aws-athena is refused with a wrong secret or key, which fails no item, and then gets its rows", async () => {
  const moto = await startMoto()
  const rows = [{ Data: [{ VarCharValue: "n" }] }, { Data: [{ VarCharValue: "1" }] }]
  await fetch(`${moto.url}/moto-api/static/athena/query-results`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ results: [{ rows }, { rows }] }),
  })
  const run = recipe("aws-athena", {
    real: true,
    set,
    env: { ...moto.env, ATHENA_OUTPUT: "s3://bucket/out/" },
    hosts: { "https://athena.us-east-1.amazonaws.com": moto },
  })
  for (const [name, words] of [
    ["AWS_SECRET_ACCESS_KEY", "the secret access key does not belong"],
    ["AWS_ACCESS_KEY_ID", "the access key id is not known"],
  ]) {
    const { stderr } = await run.bide(1, ["run", "job.yaml", "items.csv"], { env: { [name]: "WRONGWRONG" } })
    expect(stderr).toContain(words)
    expect(run.states()).toEqual(["queued", "queued"])
  }
  await run.run(0)
  expect(run.results()).toMatchObject(Array(2).fill({ result: { rows: [{ cells: ["n"] }, { cells: ["1"] }] } }))
}, 300_000)

it("aws-textract streams files to S3 under awkward names", async () => {
  const moto = await startMoto()
  const run = recipe("aws-textract", {
    real: true,
    set,
    env: { ...moto.env, S3_BUCKET: "bucket" },
    hosts: { "https://textract.us-east-1.amazonaws.com": moto, "https://s3.us-east-1.amazonaws.com": moto },
  })
  // moto decodes other signs, such as + and é, before it checks, and then refuses AWS's own client too.
  const names = ["a b", "2026/why?", "no. #1"]
  run.add(...names.map((name) => `${name},sample.pdf`))
  await run.run(0)

  const { text } = await moto.send("s3", HttpClientRequest.get(`${moto.url}/bucket`))
  const { size } = fs.statSync(run.at("sample.pdf"))
  const listed = Array.from(text.matchAll(/<Key>bide\/(.*?)<.*?<Size>(\d+)/gs), ([, key, size]) => [key, Number(size)])
  expect(Object.fromEntries(listed)).toEqual(Object.fromEntries(["sample", ...names].map((name) => [name, size])))
}, 300_000)
