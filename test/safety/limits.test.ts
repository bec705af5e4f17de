import { gzipSync } from "node:zlib"
import { describe, expect, it } from "vitest"
import { named } from "../faults/support.js"
import * as Real from "../support/real.js"
import { batch, serve } from "../support/virtual.js"

const messages = (work) => Object.fromEntries(work.results().map(({ error, key }) => [key, error?.message]))

const naming = (limits) =>
  Object.fromEntries(Object.entries(limits).map(([key, words]) => [key, words && expect.stringContaining(words)]))

describe("past a limit", () => {
  it("a reply fails its own item, and the message names the limit", async () => {
    const large = Buffer.alloc(33 * 2 ** 20, " ")
    const replies = {
      large: (reply) => reply(200, large),
      packed: (reply) => reply(200, gzipSync(large, { level: 1 }), { "content-encoding": "gzip" }),
      endless: (_, response) => {
        const more = () => response.write(large.subarray(0, 2 ** 20), (error) => error || more())
        more()
      },
      deep: (reply) => reply(200, "[".repeat(201) + "]".repeat(201)),
      objects: (reply) => reply(200, `[${"{},".repeat(2_000_000)}0]`),
      values: (reply) => reply(200, `[${"0,".repeat(5_000_001)}0]`),
      digits: (reply) => reply(200, "9".repeat(1001)),
      tags: (reply) => reply(200, "<p>".repeat(400_001)),
      circle: (reply) => reply(302, "", { location: "/circle" }),
      followers: (reply) => reply(200, { more: Array.from({ length: 10_001 }, (_, id) => ({ id })) }),
      within: (reply) => reply(200, "[".repeat(200) + "]".repeat(200)),
    }
    const api = await Real.serve(({ path }, reply, response) => replies[path.slice(1)](reply, response))
    const job = {
      key: "item.id",
      submit: { url: `${api.url}/{{ item.q }}` },
      poll: false,
      result: 'key = "tags" ? $css("p") : body',
      follow: "body.more",
    }
    const work = Real.batch(job, named(...Object.keys(replies)))
    await work.run(1)

    expect(messages(work)).toEqual(
      naming({
        large: "32 MB, the limit",
        packed: "32 MB, the limit",
        endless: "32 MB, the limit",
        deep: "limit of 200 levels",
        objects: "limit of 2,000,000 arrays and objects",
        values: "limit of 5,000,000 values",
        digits: "limit of 1,000 digits",
        tags: "limit of 400000 tags",
        circle: "10 times, which is the limit",
        followers: "limit of 10000 items",
        within: undefined,
      }),
    )
  })

  it("pages that never end, and a pattern that backtracks, fail their items", async () => {
    const page = "x".repeat(4 * 2 ** 20)
    const api = await serve(({ path }, reply) =>
      path === "/pages"
        ? reply(200, page, { link: `</pages?after=${api.log.length}>; rel=next` })
        : reply(200, `${"a".repeat(60)}!`),
    )
    const job = {
      baseUrl: api.url,
      key: "item.id",
      submit: { url: "/" },
      download: { url: "/{{ item.q }}", next: '$link("next")' },
      result: "$contains(text, /^(a+)+$/)",
    }
    const work = batch(job, named("pages", "pattern"))
    await work.run(1)
    expect(messages(work)).toEqual(naming({ pages: "limit of 32 MB", pattern: "limit of 5 s" }))
  })

  it("a row stops the run before any request", async () => {
    const api = await serve((_, reply) => reply(200))
    const work = batch({ submit: { url: api.url, body: "{{ item.q }}" } }, `id,q\n1,a\n2,${"x".repeat(17 * 2 ** 20)}\n`)
    expect((await work.run(2)).stderr).toMatch(/items.csv:3: .*16 MB/)
    expect(api.log).toEqual([])
  })
})
