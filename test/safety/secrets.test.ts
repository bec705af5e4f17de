import fs from "node:fs"
import { describe, expect, it } from "vitest"
import { Secrets } from "../../src/job/request/Secrets.js"
import { about, byKey, named } from "../faults/support.js"
import { batch, jobFor, rows, serve, vendor } from "../support/virtual.js"

/** Every secret here holds this word, in whatever way its other characters are escaped. */
const tell = "S3CR3T"

const stored = (work) =>
  fs
    .readdirSync(work.at("out"), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ name, parentPath }) => fs.readFileSync(`${parentPath}/${name}`, "latin1"))
    .join("\n")

const leaks = (...texts) => texts.join("\n").match(new RegExp(`.{0,60}${tell}.{0,20}`, "g")) ?? []

describe("secrets", () => {
  it("are in no message, result line or stored byte, though every step echoes them", async () => {
    const env = { KEY: `key+${tell}/=`, QUERY: `q ${tell}&`, BODY: `b"${tell}<`, CLIENT: `client-${tell}` }
    const token = `token-${tell}`
    const signature = `signature-${tell}`
    const api = await vendor({
      before: (request, { job, reply }) => {
        if (request.path === "/token") return reply(200, { token })
        const { headers, step, text, url } = request
        const bare = [headers.authorization.slice(7), request.query.get("sig")]
        const echo = { bare, url, text, key: headers["x-key"] }
        const q = about(request, job)
        if (q === step) return reply(400, echo, { "x-echo": headers["x-key"] })
        if (q === "unsure") return reply(200, echo)
        if (step !== "poll") return false
        if (q === "failed") return reply(200, { status: "failed", message: echo })
        return reply(200, {
          status: q === "late" ? "running" : "done",
          link: `/files/${job.id}?sig=${signature}`,
          echo,
        })
      },
    })
    const job = jobFor(api, {
      headers: { Authorization: '{{ "Bearer " & token }}', "X-Key": "{{ env.KEY }}" },
      shared: { token: { url: "/token", form: { secret: "{{ env.CLIENT }}" }, value: "body.token" } },
      submit: { query: { k: "{{ env.QUERY }}" }, json: { q: "{{ item.q }}", password: "{{ env.BODY }}" } },
      poll: { deadline: "200ms" },
    })
    const work = batch(job, named("submit", "unsure", "poll", "failed", "late", "download", "sound"), {}, env)
    const [ran, checked] = await Promise.all([
      work.run(1, "--verbose"),
      work.bide(0, ["check", "job.yaml", "items.csv"]),
    ])

    expect(work.states()).toEqual(["failed", "unsure", "failed", "failed", "failed", "failed", "done"])
    expect(leaks(ran.stdout, ran.stderr, checked.stdout, checked.stderr, stored(work))).toEqual([])
    for (const { error } of work.results().slice(0, -1)) expect(error.message).toContain("[hidden]")
    expect(checked.stdout).toContain(`POST ${api.url}/jobs?k=[hidden]`)
    expect(api.log.find(({ step, path }) => step === "submit" && path === "/jobs").headers["x-key"]).toBe(env.KEY)
  })

  it("are hidden inside an address too, and the address itself is not", async () => {
    const api = await serve(({ headers, path, query, url }, reply) =>
      query.get("q") === "q0" || path === "/hook" ? reply(200, {}) : reply(400, [url, headers.authorization]),
    )
    const host = `127.0.0.1:${api.port}`
    const job = {
      baseUrl: "http://{{ env.USER_KEY }}@{{ env.HOST }}/bot{{ env.TOKEN }}",
      prepare: { url: "{{ env.HOOK }}" },
      submit: { url: "/send", query: { q: "{{ item.q }}" } },
    }
    const env = { HOST: host, USER_KEY: `u${tell}`, TOKEN: `1:${tell}`, HOOK: `${api.url}/hook?key=h${tell}` }
    const work = batch(job, rows(2), {}, env)
    const { stderr } = await work.run(1, "--verbose")

    expect(leaks(stderr, stored(work))).toEqual([])
    expect(stderr).not.toContain(btoa(`${env.USER_KEY}:`).replace(/=+$/, ""))
    expect(work.results()[1].error.message).toContain(`http://${host}/bot[hidden]/send answered 400`)
  })

  it("are left alone in a result, a download and a job's id; and only the owner can read the ledger", async () => {
    const word = "plain-word"
    const modes = new Set()
    const api = await serve(({ method, path }, reply) => {
      for (const name of ["ledger.db", "ledger.db-wal"]) modes.add(fs.statSync(work.at(`out/${name}`)).mode & 0o777)
      if (method === "POST") return reply(202, { id: `job-${word}` })
      if (path === `/jobs/job-${word}`) return reply(200, { status: "done", link: `/file?sig=${word}` })
      return path === "/file" ? reply(200, `a ${word}`) : reply(400)
    })
    const job = jobFor(api, { headers: { "X-Key": "{{ env.KEY }}" }, result: "body.link" })
    const work = batch(job, rows(1), {}, { KEY: word })
    await work.run(0, "--verbose")

    expect([byKey(work).k0.result, work.read("out/files/k0.txt")]).toEqual([`/file?sig=${word}`, `a ${word}`])
    if (process.platform !== "win32") expect([...modes]).toEqual([0o600])
  })
})

describe("Secrets", () => {
  const knowing = (...values) => {
    const secrets = new Secrets()
    values.forEach((value) => secrets.keep(value))
    return secrets
  }

  it.each([
    'ab+c/d  "é😀<',
    "ab%2Bc%2Fd%20%20%22%C3%A9%F0%9F%98%80%3C",
    "ab%2bc/d++%22%c3%a9%f0%9f%98%80%3c",
    "ab%252Bc%252Fd%2520%2520%2522é😀%253C",
    'ab\\u002Bc\\/d  \\"\\u00e9\\ud83d\\ude00\\u003c',
    'ab+c/d  \\\\\\"é😀<',
    "ab&#43;c&#x2F;d  &quot;&eacute;😀&lt;",
    Buffer.from('ab+c/d  "é😀<').toString("base64").replace(/=+$/, ""),
  ])("hides the spelling %s", (spelling) => {
    expect(knowing('ab+c/d  "é😀<').excerpt(`(${spelling})`)).toBe("([hidden])")
  })

  it("leaves no part of a secret that holds another, looks like a link, or lies across the cut", () => {
    expect(knowing("inner", "the-inner-part").hide("the-inner-part")).toBe("[hidden]")
    expect(knowing("start/x?y=z").hide("start/x?y=z")).toBe("[hidden]")
    expect(knowing("0123456789").excerpt("abc 0123456789", 8)).toBe("abc [hid…")
    for (const long of [`${"ks".repeat(12)}7-`.repeat(299), "k-".repeat(3900), "k".repeat(20_000)])
      expect(knowing(long).excerpt(`a ${long} z`)).toBe("a [hidden] z")
  })

  it("remembers a token that is in use, however many links pass", () => {
    const secrets = new Secrets()
    for (let n = 0; n < 4500; n++) secrets.add(n % 3000 === 0 ? "the-token" : `signature-${n}`)
    expect(secrets.hide("the-token")).toBe("[hidden]")
  })
})
