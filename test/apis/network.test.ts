import https from "node:https"
import { expect, it } from "vitest"
import { certify } from "../support/certificate.js"
import { batch, workspace } from "../support/cli.js"
import { proxyTo } from "../support/proxy.js"
import { jobFor, rows, serve, vendor } from "../support/vendor.js"

/** A job API under a certificate that is made for this test. */
const secureVendor = async () => {
  const { cert, key } = certify("test", "127.0.0.1")
  const { at } = workspace({ "cert.pem": cert })
  const api = await vendor({ create: (handle) => https.createServer({ cert, key }, handle) })
  return { ...api, url: api.url.replace("http", "https"), certificate: at("cert.pem") }
}

it("refuses an unknown certificate with advice, and takes it with NODE_EXTRA_CA_CERTS", async () => {
  const api = await secureVendor()
  const space = batch(jobFor(api), rows(1))
  await space.run(1)
  expect(space.results()).toMatchObject([
    { state: "failed", error: { message: expect.stringContaining("NODE_EXTRA_CA_CERTS") } },
  ])
  expect(api.log).toEqual([])

  await space.bide(0, ["run", "job.yaml", "items.csv", "--retry-failed"], {
    env: { NODE_EXTRA_CA_CERTS: api.certificate },
  })
  expect(space.read("out/files/k0.txt")).toBe("answer to q0")
})

it("forwards through HTTP_PROXY, except to what NO_PROXY names", async () => {
  const direct = await serve((_, reply) => reply(200, "direct"))
  const api = await vendor()
  const proxy = await proxyTo(api)
  const env = { HTTP_PROXY: proxy.withLogin, NO_PROXY: `example.invalid, 127.0.0.1:${direct.port}` }
  const job = jobFor(api, { headers: { "User-Agent": "mine/1" }, prepare: { url: `${direct.url}/first` } })
  const space = batch(job, rows(1), {}, env)
  await space.run(0)

  expect(proxy.log.map(({ url }) => url)).toEqual(["/jobs", "/jobs/0", "/files/0"].map((path) => api.url + path))
  expect(proxy.log[0].headers).toMatchObject({
    "proxy-authorization": `Basic ${btoa("user:pass")}`,
    "user-agent": "mine/1",
  })
  expect(direct.log.map(({ headers }) => headers["proxy-authorization"])).toEqual([undefined])
  expect(space.read("out/files/k0.txt")).toBe("answer to q0")
})

it("goes direct to a range of addresses in NO_PROXY", async () => {
  const api = await vendor()
  const proxy = await proxyTo(api)
  await batch(jobFor(api), rows(1), {}, { HTTP_PROXY: proxy.url, NO_PROXY: "127.0.0.0/8" }).run(0)
  expect([proxy.log.length, api.log.length]).toEqual([0, 3])
})

it("tunnels through HTTPS_PROXY, which sees no credential and is not used for plain HTTP", async () => {
  const direct = await serve((_, reply) => reply(200, "direct"))
  const api = await secureVendor()
  const proxy = await proxyTo(api)
  const job = jobFor(api, { headers: { Authorization: "Bearer job-secret" }, prepare: { url: `${direct.url}/first` } })
  await batch(job, rows(1), {}, { HTTPS_PROXY: proxy.withLogin, NODE_EXTRA_CA_CERTS: api.certificate }).run(0)

  expect(proxy.tunnels[0]).toMatchObject({ url: `127.0.0.1:${api.port}` })
  expect(JSON.stringify(proxy.tunnels)).not.toContain("job-secret")
  expect([proxy.log.length, direct.log.length]).toEqual([0, 1])
  expect(api.log.map(({ headers }) => [headers.authorization, headers["proxy-authorization"]])).toEqual(
    Array(3).fill(["Bearer job-secret", undefined]),
  )
})

it("says that a proxy's address makes no sense, without showing it", async () => {
  const api = await vendor()
  const space = batch(jobFor(api), rows(1), {}, { HTTP_PROXY: "http://user:proxy-secret@" })
  const { stderr } = await space.run(2)
  expect(stderr).toContain("HTTP_PROXY")
  expect(stderr).not.toContain("proxy-secret")
  expect(api.log).toEqual([])
})

it("takes a proxy's address without a scheme", async () => {
  const api = await vendor()
  const proxy = await proxyTo(api)
  await batch(jobFor(api), rows(1), {}, { http_proxy: `127.0.0.1:${proxy.port}` }).run(0)
  expect(proxy.log).toHaveLength(3)
})

it("fails a submit that the proxy turned away, and does not call it unsure", async () => {
  const api = await vendor()
  const proxy = await serve((_, reply) => reply(407, "", { "proxy-authenticate": "Basic" }))
  const space = batch(jobFor(api), rows(1), {}, { HTTP_PROXY: proxy.url })
  await space.run(1)
  expect(space.results()).toMatchObject([{ state: "failed", error: { message: expect.stringContaining("407") } }])
})
