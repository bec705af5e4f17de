import { Auth } from "bide"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { createHmac, generateKeyPairSync } from "node:crypto"
import { describe, expect, it } from "vitest"
import * as Expression from "../../src/job/language/Expression.js"
import { batch, jobFor, rows, vendor, workspace } from "../support/virtual.js"
import { opened } from "./jwt.js"

const rsa = generateKeyPairSync("rsa", { modulusLength: 2048 })
const [p256, p384] = ["P-256", "P-384"].map((namedCurve) => generateKeyPairSync("ec", { namedCurve }))
const pem = ({ privateKey }, type = "pkcs8", more = {}) => privateKey.export({ type, format: "pem", ...more })
const jwk = ({ privateKey }) => privateKey.export({ format: "jwk" })

const evaluate = (source, names = {}, folders = []) =>
  Effect.runPromise(Effect.merge(Expression.evaluate(Expression.parse(source), { names: [names], folders })))

describe("$jwt", () => {
  it.each([
    [undefined, "PKCS #8", rsa, pem(rsa)],
    ["RS384", "PKCS #1", rsa, pem(rsa, "pkcs1")],
    ["RS256", "PEM on one line", rsa, pem(rsa).replaceAll("\n", "\\n")],
    ["RS256", "a JWK's JSON", rsa, JSON.stringify(jwk(rsa))],
    ["ES256", "SEC 1", p256, pem(p256, "sec1")],
    ["ES384", "a JWK", p384, jwk(p384)],
  ])("signs with %s and %s", async (alg, _, { publicKey }, key) => {
    const token = await evaluate('$jwt({ "sub": "zoë" }, key, { "alg": alg })', { key, alg })
    expect(opened(token, publicKey)).toEqual({ header: { alg: alg ?? "RS256", typ: "JWT" }, claims: { sub: "zoë" } })
  })

  it("signs with HS256", async () => {
    const token = await evaluate('$jwt({}, "a secret", { "alg": "HS256" })')
    const [header, claims, signature] = token.split(".")
    expect(signature).toBe(createHmac("sha256", "a secret").update(`${header}.${claims}`).digest("base64url"))
  })

  it("takes the key from a file, and its kid from a JWK", async () => {
    const { dir } = workspace({ "key.json": { ...jwk(rsa), kid: "one" } })
    const token = await evaluate('$jwt({}, $file("key.json"))', {}, [dir])
    expect(opened(token, rsa.publicKey).header.kid).toBe("one")
  })

  it.each([
    ["hunter2-hunter2", {}, "is neither PEM nor a JWK"],
    [undefined, {}, "has no value"],
    [pem(rsa).slice(0, 600), {}, "is PEM that is damaged or cut short"],
    [rsa.publicKey.export({ type: "spki", format: "pem" }), {}, "is public"],
    [pem(rsa, "pkcs8", { cipher: "aes-128-cbc", passphrase: "word" }), {}, "is encrypted"],
    [JSON.stringify({ private_key: pem(rsa) }), {}, "is JSON round a key"],
    [rsa.publicKey.export({ format: "jwk" }), {}, "is a JWK with no private part"],
    [{ ...jwk(p256), crv: "hunter2-hunter2" }, {}, "is a JWK that cannot be read"],
    [pem(p384), {}, 'is P-384, and RS256 takes RSA. Give the header { "alg": "ES384" }'],
    [pem(generateKeyPairSync("rsa", { modulusLength: 1024 })), {}, "is shorter than the 2,048 bits"],
    [pem(rsa), { alg: "HS256" }, "must be a shared secret"],
    [pem(rsa), { alg: "none" }, "alg must be RS256, RS384, ES256, ES384 or HS256"],
  ])("says what is wrong with a key, and does not quote it (%#)", async (key, header, words) => {
    const { message } = await evaluate(`$jwt({}, ${JSON.stringify(key) ?? "nothing"}, header)`, { header })
    expect(message).toContain(words)
    expect(message).not.toMatch(/hunter2|[\w+/-]{20}/)
  })

  it("is in the library, where the token is a secret", async () => {
    const token = await Effect.runPromise(Auth.jwt({ n: 1 }, Redacted.make(pem(p256)), { alg: "ES256", kid: "k" }))
    expect(opened(Redacted.value(token), p256.publicKey)).toMatchObject({ header: { kid: "k" }, claims: { n: 1 } })
    expect(await Effect.runPromise(Effect.flip(Auth.jwt({}, "text")))).toBeInstanceOf(Auth.BadKey)
  })
})

// The values are those of RFC 1321, FIPS 180 and RFC 4231.
it.each([
  ['$hash("md5", "abc")', "900150983cd24fb0d6963f7d28e17f72"],
  ['$hash("SHA-256", "abc", "base64")', "ungWv48Bz+pBQUDeXa4iI7ADYaOWF3qctBD/YfIAFa0="],
  ['$hash("sha1", $file("abc.txt"))', "a9993e364706816aba3e25717850c26c9cd0d89d"],
  ['$hash("sha1", nothing)', undefined],
  [
    '$hmac("sha256", "Jefe", "what do ya want for nothing?")',
    "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843",
  ],
  [
    '$hmac("sha256", { "kty": "oct", "k": "CwsLCwsLCwsLCwsLCwsLCwsLCws=" }, "Hi There")',
    "b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7",
  ],
  ['$hash("crc", "abc")', expect.objectContaining({ message: expect.stringContaining("must be md5, sha1, sha256") })],
  ['$hash("md5", "a", "utf8")', expect.objectContaining({ message: expect.stringContaining("must be hex, base64") })],
])("%s", async (source, expected) => {
  expect(await evaluate(source, {}, [workspace({ "abc.txt": "abc" }).dir])).toEqual(expected)
})

it("signs each try as it leaves, at one time for all its holes, and hides the signatures", async () => {
  let refusals = 0
  const api = await vendor({
    before: ({ headers }, { reply }) => refusals++ < 1 && reply(429, headers["x-proof"], { "retry-after": "1" }),
  })
  const headers = {
    "X-Time": "{{ $now() }}",
    "X-Mac": '{{ $hmac("sha256", env.KEY, $string($millis())) }}',
    "X-Proof": '{{ $jwt({ "iat": $millis() }, $file("key.pem")) }}',
  }
  const job = jobFor(api, { headers, limits: { rate: "1/min" } })
  const space = batch(job, rows(2), { "key.pem": pem(rsa) }, { KEY: "a key" })
  const { stderr } = await space.run(0, "--verbose")

  expect(api.log).toHaveLength(7)
  for (const { at, headers } of api.log) {
    expect([Date.parse(headers["x-time"]), opened(headers["x-proof"], rsa.publicKey).claims.iat]).toEqual([at, at])
    expect(headers["x-mac"]).toBe(createHmac("sha256", "a key").update(String(at)).digest("hex"))
    for (const name of ["x-mac", "x-proof"]) expect(stderr).not.toContain(headers[name])
  }
  expect((await space.bide(0, ["check", "job.yaml", "items.csv"])).stdout).toContain("x-proof: [hidden]")
})

it("hides a signature that is only a part of its hole, where a server quotes it alone", async () => {
  const partsOf = (headers) => [headers.authorization.split(" ")[1], headers["x-mac"].split("=")[1]]
  const api = await vendor({ before: ({ headers }, { reply }) => reply(400, `bad ${partsOf(headers).join(" and ")}`) })
  const headers = {
    Authorization: '{{ "Bearer " & $jwt({}, env.KEY, { "alg": "HS256" }) }}',
    "X-Mac": '{{ "v1=" & $hmac("sha256", env.KEY, key) }}',
  }
  const space = batch(jobFor(api, { headers }), rows(1), {}, { KEY: "a key" })
  await space.run(1)
  expect(space.results()[0].error.message).toContain("bad [hidden] and [hidden]")
})
