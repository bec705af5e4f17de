import { Http } from "bide"
import { HttpPoller } from "bide/layers"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { createPrivateKey } from "node:crypto"
import https from "node:https"
import { expect, it } from "vitest"
import { certify } from "../support/certificate.js"
import { proxyTo } from "../support/proxy.js"
import { batch, vendor } from "../support/real.js"
import { jobFor, rows } from "../support/vendor.js"
import * as Virtual from "../support/virtual.js"

const company = certify("company", undefined, { authority: true })
const client = certify("client", undefined, { issuer: company })
const files = { "company.pem": company.cert, "client.pem": client.cert, "client.key": client.key }
const tls = { cert: "client.pem", key: "client.key", ca: "company.pem" }
const locked = createPrivateKey(client.key).export({
  type: "pkcs8",
  format: "pem",
  cipher: "aes-128-cbc",
  passphrase: "open sesame",
})

/** A job API that asks for a certificate. `clients` has the name in each that it was shown. */
const secure = async ({
  before = undefined,
  insists = true,
  maxVersion = undefined,
  own = certify("api", "127.0.0.1", { issuer: company }),
} = {}) => {
  const clients = new Set()
  const options = {
    cert: own.cert,
    key: own.key,
    ca: company.cert,
    requestCert: true,
    rejectUnauthorized: insists,
    maxVersion,
  }
  const create = (handle) =>
    https
      .createServer(options, handle)
      .on("request", ({ socket }) => clients.add(socket.getPeerCertificate().subject?.CN))
  const api = await vendor({ create, before })
  return { ...api, url: api.url.replace("http", "https"), clients }
}

it("shows its certificate to the job's own origins and to no other, and still trusts the usual authorities", async () => {
  const elsewhere = certify("elsewhere", "127.0.0.1")
  const login = await secure({ own: elsewhere, before: (_, { reply }) => reply(200, "a token") })
  const stranger = await secure({ own: elsewhere, insists: false, before: (_, { reply }) => reply(200, "a file") })
  const api = await secure({
    before: ({ step }, { reply }) => step === "download" && reply(302, "", { location: stranger.url }),
  })
  const job = jobFor(api, { tls, shared: { token: { url: login.url } } })
  await batch(job, rows(2), { ...files, "extra.pem": elsewhere.cert }, { NODE_EXTRA_CA_CERTS: "extra.pem" }).run(0)
  expect([api, login, stranger].map(({ clients }) => [...clients])).toEqual([["client"], ["client"], [undefined]])
})

it("does so through a proxy, with an encrypted key from the environment", async () => {
  const api = await secure()
  const proxy = await proxyTo(api)
  const job = jobFor(api, { tls: { ...tls, key: "{{ env.KEY }}", passphrase: "{{ env.WORD }}" } })
  await batch(job, rows(1), files, { HTTPS_PROXY: proxy.url, KEY: locked, WORD: "open sesame" }).run(0)
  expect([proxy.tunnels[0].url, ...api.clients]).toEqual([`127.0.0.1:${api.port}`, "client"])
})

it.each(["TLSv1.2", "TLSv1.3"])(
  "says that a %s server wants a certificate, and does not call the item unsure",
  async (maxVersion) => {
    const space = batch(jobFor(await secure({ maxVersion }), { tls: { ca: "company.pem" } }), rows(1), files)
    await space.run(1)
    expect(space.results()).toMatchObject([
      { state: "failed", error: { message: expect.stringContaining("a client certificate") } },
    ])
  },
)

it.each([
  [{ ca: "missing.pem" }, "tls.ca names no file that can be read (ENOENT)"],
  [{ ca: "client.key" }, "tls.ca holds no certificate"],
  [{ ca: "damaged.pem" }, "tls.ca holds a certificate that is damaged"],
  [{ key: "client.key" }, "tls.key needs tls.cert"],
  [{ cert: "client.pem" }, "so give tls.key"],
  [{ cert: "company.pem", key: "client.key" }, "the key does not belong"],
  [{ cert: "client.pem", key: "locked.key" }, "so give tls.passphrase"],
  [{ cert: "client.pem", key: "locked.key", passphrase: "x" }, "tls.passphrase does not open the key"],
  [{ cert: "client.pem", key: client.key.split("\n")[1] }, "tls.key names no file"],
  [{ cert: "client.pem", key: "{{ env.BARE }}" }, "tls.key names no file"],
])("check and run refuse bad settings (%#)", async (tls, words) => {
  const bare = client.key.split("\n")[1]
  const more = { "locked.key": locked, "damaged.pem": company.cert.replace(/\n.*\n/, "\n") }
  const api = await Virtual.vendor()
  const space = Virtual.batch(jobFor(api, { tls }), rows(1), { ...files, ...more }, { BARE: bare })
  for (const command of ["check", "run"]) {
    const { stderr } = await space.bide(2, [command, "job.yaml", "items.csv"])
    expect(stderr).toContain(words)
    expect(stderr).not.toContain(bare)
  }
})

it("is an option of a session in the library", async () => {
  const api = await secure({ before: (_, { reply }) => reply(200, "hello") })
  const get = (tls) =>
    Http.session({ baseUrl: api.url, tls }).pipe(
      Effect.flatMap((session) => session.request("/")),
      Effect.merge,
      Effect.provide(HttpPoller.layerUndici()),
      Effect.runPromise,
    )
  expect(await get({ ca: company.cert, cert: client.cert + client.key })).toMatchObject({ text: "hello" })
  expect(await get({ cert: client.cert, key: Redacted.make(company.key) })).toMatchObject({
    detail: expect.stringContaining("the key does not belong"),
    unsure: false,
  })
})
