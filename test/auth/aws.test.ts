import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import { Auth, Batch, Http, Poller } from "bide"
import { HttpPoller, Store } from "bide/layers"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { describe, expect, it } from "vitest"
import * as Real from "../support/real.js"
import { batch, jobFor, now, rows, serve, vendor } from "../support/virtual.js"
import { keys, signer } from "./sigv4.js"

const aws = { region: "eu-west-1", service: "jobs" }
const error = (type, message = "") => ({ __type: `com.amazon#${type}`, message })
const xml = (code, more = "") => `<Error><Code>${code}</Code>${more}</Error>`
const scopes = ({ log }) => log.map((request) => signer(request)?.service)

describe("signing", () => {
  it("is done as each try leaves, however long it has waited", async () => {
    let tries = 0
    const api = await vendor({ before: (_, { reply }) => tries++ === 0 && reply(400, error("ThrottlingException")) })
    const job = jobFor(api, { aws, limits: { rate: "1/10min" }, submit: { failed: "status = 400" } })
    const space = batch(job, rows(2), {}, { ...keys, AWS_SESSION_TOKEN: "made-up-session" })
    const { stderr } = await space.run(0, "--verbose")

    expect(api.log).toHaveLength(7)
    for (const request of api.log)
      expect(signer(request)).toEqual({
        ...aws,
        id: "MADEUPKEYID",
        token: "made-up-session",
        at: request.at - (request.at % 1000),
      })
    expect(stderr + space.read("out/ledger.db")).not.toMatch(/made.up|Signature=/i)
  })

  it.each([
    [{ form: { a: "b c+d" }, query: { z: "a b", y: "(é)*" } }, "/a%20b%2B%2Fc?z=a%20b&y=%28%C3%A9%29%2A"],
    [{ body: '{{ $file("items.csv") }}' }, "/a%20b%2B%2Fc"],
    [{ multipart: { file: '{{ $file("items.csv") }}' } }, "/a%20b%2B%2Fc"],
    [{ body: '{{ $file("items.csv") }}', aws: { service: "s3" } }, "/a%20b%2B/c"],
    [{ url: '/{{ "(it\'s) 100% é?#.txt" }}', aws: { service: "s3" } }, "/%28it%27s%29%20100%25%20%C3%A9%3F%23.txt"],
  ])("covers bodies and awkward addresses (%#)", async (prepare, url) => {
    const api = await vendor({ before: ({ method }, { reply }) => method === "PUT" && reply(200) })
    const job = jobFor(api, { aws, prepare: { method: "PUT", url: '/{{ "a b+/c" }}', ...prepare } })
    await batch(job, rows(1), {}, keys).run(0)
    expect(api.log[0].url).toBe(url)
    expect(scopes(api)).toEqual([prepare.aws?.service ?? "jobs", "jobs", "jobs", "jobs"])
  })

  it("does not let an object's name climb to another", async () => {
    const api = await vendor({ before: ({ method }, { reply }) => method === "PUT" && reply(200) })
    const prepare = { method: "PUT", url: '/bucket/{{ "../other/x" }}', aws: { service: "s3" } }
    await batch(jobFor(api, { aws, prepare }), rows(1), {}, keys).run(0)
    expect(api.log[0].url).toBe("/bucket/..%2Fother%2Fx")
  })

  it("leaves out presigned links, strangers, and redirects to another origin", async () => {
    const other = await serve((_, reply) => reply(200, "fine"))
    const trusted = await serve((_, reply) => reply(200, "fine"))
    const api = await vendor({
      before: ({ path, query }, { reply }) =>
        path === "/go" ? reply(307, "", { location: query.get("to") }) : path === "/here" && reply(200),
    })
    const link = (url) => `{{ status ? "${url}" }}`
    const download = [
      { url: link("/here?X-Amz-Signature=a+b") },
      { url: "/here", aws: false },
      { url: "/go?to=/here" },
      { url: "/go", query: { to: trusted.url } },
      { url: link(trusted.url) },
      { url: other.url },
      { url: link(other.url), aws: { service: "s3" } },
      { url: other.url, aws: { service: "s3" } },
    ]
    await batch(jobFor(api, { aws, download, trust: trusted.url }), rows(1), {}, keys).run(0)
    const signed = ({ log }) => log.map((request) => request.headers.authorization && signer(request).service)
    expect(signed(api).slice(2)).toEqual([undefined, undefined, "jobs", "jobs", "jobs"])
    expect(api.log[2].url).toBe("/here?X-Amz-Signature=a+b")
    expect(signed(trusted)).toEqual([undefined, "jobs"])
    expect(signed(other)).toEqual([undefined, undefined, "s3"])
  })

  it("takes credentials from a shared value, which is signed with the usual ones and renewed when it expires", async () => {
    let turn = 0
    const sts = await serve((_, reply) => reply(200, { id: `ROLE${++turn}`, secret: `secret-${turn}` }))
    const secretOf = (id) => id.replace("ROLE", "secret-")
    const before = (request, { reply }) =>
      request.step === "poll" && signer(request, secretOf).id === "ROLE1" && reply(400, error("ExpiredTokenException"))
    const api = await vendor({ before })
    const job = jobFor(api, {
      aws: {
        ...aws,
        accessKeyId: "{{ role.id }}",
        secretAccessKey: "{{ role.secret }}",
        sessionToken: "{{ role.no }}",
      },
      shared: { role: { url: sts.url, aws: { service: "sts" } } },
    })
    await batch(job, rows(10), {}, { ...keys, AWS_SESSION_TOKEN: "of-the-user" }).run(0)
    expect(sts.log.map((request) => signer(request))).toMatchObject(
      Array(2).fill({ region: "eu-west-1", service: "sts", token: "of-the-user" }),
    )
    expect(signer(api.log.at(-1), secretOf)).toMatchObject({ id: "ROLE2", token: undefined })
  })

  it("takes the region from the environment, and check says so without a secret", async () => {
    const job = jobFor(await vendor(), { aws: { service: "jobs" } })
    const space = batch(job, rows(1), {}, { ...keys, AWS_DEFAULT_REGION: "ap-south-1" })
    const { stdout } = await space.bide(0, ["check", "job.yaml", "items.csv"])
    expect(stdout).toContain("(signed for AWS: jobs in ap-south-1)")
    expect(stdout).not.toMatch(/made.?up/i)
  })

  it.each([
    [{ region: "x" }, 'aws needs "service"'],
    [{ service: "x" }, 'aws needs "region"'],
    [aws, "the environment variable AWS_ACCESS_KEY_ID is not set"],
    [{ ...aws, accessKeyId: "x" }, "accessKeyId and secretAccessKey together"],
    [true, "aws must be a mapping"],
  ])("refuses %j", async (aws, words) => {
    const space = batch(jobFor(await vendor(), { aws }), rows(1))
    expect((await space.run(2)).stderr).toContain(words)
  })
})

describe("a refusal", () => {
  const signature = (words) => error("InvalidSignatureException", words)
  it.each([
    [400, signature("Signature expired: 2026 is now earlier than 2027"), "this machine's clock is 20m slow"],
    [403, xml("RequestTimeTooSkewed"), "this machine's clock is 20m slow"],
    [400, signature("Credential should be scoped to a valid region."), "the region eu-west-1 is wrong"],
    [400, signature("Credential should be scoped to correct service: 'athena'."), "the service jobs is wrong"],
    [400, signature("The request signature we calculated does not match"), "the secret access key does not belong"],
    [400, error("UnrecognizedClientException"), "the access key id is not known"],
    [400, xml("ExpiredToken", "<Token-0>made-up-session</Token-0>"), "the AWS credentials have expired"],
  ])("with a %s halts the batch, keeps the paid job and says why (%#)", async (status, body, words) => {
    const date = () => new Date(now() + 1_200_000).toUTCString()
    const api = await vendor({
      before: ({ step }, { reply }) => step === "poll" && reply(status, body, { date: date() }),
    })
    const job = jobFor(api, { aws, limits: { jobs: 1 }, poll: { every: "1s" } })
    const space = batch(job, rows(2), {}, { ...keys, AWS_SESSION_TOKEN: "made-up-session" })
    const { stderr } = await space.run(1)
    expect(stderr).toContain(words)
    expect(stderr).not.toContain("made-up-session")
    expect(space.states()).toEqual(["waiting", "queued"])
  })

  it("of one bucket's region fails only its item, and names the right one", async () => {
    const wrong = xml("AuthorizationHeaderMalformed", "the region 'eu-west-1' is wrong<Region>us-west-2</Region>")
    const api = await vendor({ before: ({ path }, { reply }) => path === "/files/0" && reply(400, wrong) })
    const space = batch(jobFor(api, { aws, download: { aws: { service: "s3" } } }), rows(2), {}, keys)
    await space.run(1)
    expect(space.results()).toMatchObject([
      { error: { message: expect.stringContaining("eu-west-1 is wrong for this address, which is in us-west-2") } },
      { state: "done" },
    ])
  })

  it("is not read into an error that merely quotes one", async () => {
    const api = await vendor({ before: (_, { reply }) => reply(400, error("InvalidRequestException", "ExpiredToken")) })
    const space = batch(jobFor(api, { aws }), rows(1), {}, keys)
    await space.run(1)
    expect(space.states()).toEqual(["failed"])
  })
})

describe("Auth.aws", () => {
  const credentials = {
    accessKeyId: keys.AWS_ACCESS_KEY_ID,
    secretAccessKey: Redacted.make(keys.AWS_SECRET_ACCESS_KEY),
    sessionToken: Redacted.make("made-up-session"),
  }
  const run = (effect) => Effect.runPromise(Effect.provide(Effect.scoped(effect), HttpPoller.layerUndici()))

  it("signs an operation's requests to its own origin, and to no other", async () => {
    const other = await Real.serve((_, reply) => reply(200, { status: "Succeeded" }))
    const api = await Real.serve((_, reply) => reply(202, "", { "operation-location": other.url }))
    const operation = Http.operation({
      request: (q) => HttpClientRequest.post(api.url, { urlParams: { q } }),
      sign: Auth.aws({ ...aws, credentials: Effect.succeed(credentials) }),
    })
    const started = Batch.start(operation, ["a b"], { poll: { every: "10 millis" } })
    await run(Effect.provide(Effect.scoped(Effect.flatMap(started, (batch) => batch.await)), Store.layerMemory))
    expect([api.log[0].url, scopes(api)]).toEqual(["/?q=a%20b", ["jobs"]])
    expect(other.log.map(({ headers }) => headers.authorization)).toEqual([undefined])
  })

  it("hides S3's echo of the session token, and sends nothing without credentials", async () => {
    const echo = "<Token-0>made-up-session</Token-0><CanonicalRequestBytes>6d 61 64 65</CanonicalRequestBytes>"
    const api = await Real.serve((_, reply) => reply(403, xml("SignatureDoesNotMatch", echo)))
    const failure = (credentials) =>
      run(
        Effect.flatMap(Poller, ({ request }) =>
          Effect.flip(request(api.url, { sign: Auth.aws({ ...aws, credentials }) })),
        ),
      )
    expect((await failure(credentials)).reply.text).not.toMatch(/made-up|6d 61/)
    expect(await failure(Effect.fail(new Error("the vault is shut")))).toMatchObject({
      detail: "cannot be signed: the vault is shut",
      unsure: false,
    })
    expect(api.log).toHaveLength(1)
  })
})
