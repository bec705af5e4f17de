import fs from "node:fs"
import { describe, expect, it } from "vitest"
import { serve } from "../support/virtual.js"
import { partsOf, recipe, script } from "./recipe.js"

const failed = (words) => ({ state: "failed", error: { message: expect.stringContaining(words) } })
const paths = ({ log }, pattern) => log.filter(({ path }) => pattern.test(path)).map(({ path }) => path)

describe("openai-batch", () => {
  const counts = { total: 2, completed: 2, failed: 0 }
  const ends = {
    requests: { status: "completed", output_file_id: "out", error_file_id: null, request_counts: counts },
    mixed: { status: "completed", output_file_id: "out", error_file_id: "err", request_counts: counts },
    errors: { status: "completed", error_file_id: "err", request_counts: counts },
    invalid: { status: "failed", errors: { data: [{ message: "line 1 is bad" }, { message: "line 2 is bad" }] } },
    partial: { status: "expired", output_file_id: "out", error_file_id: "err" },
    empty: { status: "cancelled", output_file_id: null, error_file_id: null },
  }
  const setUp = async (ends) => {
    const next = script()
    const uploads = {}
    const api = await serve(async ({ bytes, headers, path, text }, reply) => {
      const [, , kind, id, action] = path.split("/")
      if (headers.authorization !== "Bearer sk-test") return reply(401)
      if (kind === "files" && id) return reply(200, `{"from":"${id}"}\n`)
      if (kind === "files") {
        const form = await partsOf({ bytes, headers })
        const name = form.get("file").name.split(".")[0]
        uploads[name] = { purpose: form.get("purpose"), content: await form.get("file").text() }
        return reply(200, { id: name })
      }
      if (id === undefined) return reply(200, { id: JSON.parse(text).input_file_id, status: "validating" })
      if (action === "cancel") return reply(200, { status: "cancelling" })
      const running = ["validating", "in_progress", "finalizing"].map((status) => ({ status }))
      reply(200, next(id, ends[id] ? [...running, ends[id]] : running))
    })
    const hosts = { "https://api.openai.com": api }
    return { api, uploads, run: recipe("openai-batch", { env: { OPENAI_API_KEY: "sk-test" }, hosts }) }
  }

  it("uploads, takes whichever files there are, and keeps partial output without paying again", async () => {
    const { api, run, uploads } = await setUp(ends)
    for (const name of Object.keys(ends).slice(1)) {
      run.write(`${name}.jsonl`, "{}\n")
      run.add(`${name},${name}.jsonl`)
    }
    await run.run(1)

    expect(uploads.requests).toEqual({ purpose: "batch", content: run.read("requests.jsonl") })
    expect(run.byKey()).toMatchObject({
      birds: { result: counts, files: ["files/birds.output.jsonl"] },
      mixed: { files: ["files/mixed.output.jsonl", "files/mixed.errors.jsonl"] },
      errors: failed("no request of the batch succeeded"),
      invalid: failed("line 1 is bad; line 2 is bad"),
      partial: { state: "failed", error: { message: expect.stringMatching(/^the batch is expired, and only a part/) } },
      empty: failed("cancelled"),
    })
    expect(run.read("out/files/errors.errors.jsonl")).toBe('{"from":"err"}\n')
    expect(run.read("out/files/partial.output.jsonl")).toBe('{"from":"out"}\n')

    await run.run(1, "--retry-failed")
    expect(api.log.filter(({ path, text }) => path === "/v1/batches" && text.includes("partial"))).toHaveLength(1)
  })

  it("cancels", async () => {
    const { api, run } = await setUp({})
    await run.cancel(() => paths(api, /batches\//).length > 0)
    expect(api.log.at(-1)).toMatchObject({ method: "POST", path: "/v1/batches/requests/cancel", status: 200 })
  })
})

it("anthropic-batches sends the file as JSON, fetches results with the key, reads failure from the counts, and cancels", async () => {
  const next = script()
  const api = await serve(({ headers, path, text }, reply) => {
    const [, , , , id, action] = path.split("/")
    if (headers["x-api-key"] !== "key-test" || headers["anthropic-version"] !== "2023-06-01") return reply(401)
    if (id === undefined && next("overloaded", [true, false])) return reply(529)
    if (id === undefined)
      return headers["content-type"] === "application/json"
        ? reply(200, { id: JSON.parse(text).requests[0].custom_id })
        : reply(415)
    if (action === "results") return reply(200, `{"custom_id":"${id}"}\n{"custom_id":"r2"}\n`)
    const ended = id !== "endless" && next(id, [false, true])
    reply(200, {
      processing_status: action === "cancel" ? "canceling" : ended ? "ended" : "in_progress",
      request_counts: { succeeded: id === "r1" ? 2 : 0 },
      results_url: ended ? `${api.url}${path}/results` : null,
    })
  })
  const file = (id) => ({ requests: [{ custom_id: id }] })
  const run = recipe("anthropic-batches", {
    env: { ANTHROPIC_API_KEY: "key-test" },
    hosts: { "https://api.anthropic.com": api },
    files: { "bad.json": file("bad"), "endless.json": file("endless") },
  })
  run.add("bad,bad.json")
  await run.run(1)
  expect(run.byKey()).toMatchObject({ birds: { result: { succeeded: 2 } }, bad: failed("no request of the batch") })
  expect(run.read("out/files/birds.jsonl")).toBe('{"custom_id":"r1"}\n{"custom_id":"r2"}\n')

  run.write("bad.json", file("r1"))
  await run.run(0, "--retry-failed")

  run.add("endless,endless.json")
  await run.cancel(() => paths(api, /endless/).length > 0)
  expect(api.log.at(-1)).toMatchObject({ method: "POST", path: "/v1/messages/batches/endless/cancel", status: 200 })
})

it("replicate takes a value, a link or several, keeps the token from the other host, and cancels", async () => {
  const next = script()
  const storage = await serve(({ path }, reply) => reply(200, `bytes of ${path}`))
  const succeeded = (output) => ({ status: "succeeded", output, error: null })
  const ends = {
    kingfisher: succeeded(`${storage.url}/a/out.png?signature=1`),
    puffin: succeeded([`${storage.url}/b/out.png`, `${storage.url}/c/out.png`]),
    words: succeeded(["Hello", " there"]),
    object: succeeded({ score: 0.5, mask: `${storage.url}/d/mask.png`, parts: [{ at: `${storage.url}/e/1.wav` }] }),
    late: succeeded(null),
    oom: { status: "failed", output: null, error: "out of memory" },
    stopped: { status: "aborted", output: null, error: null },
    endless: { status: "processing", output: null },
  }
  const api = await serve(({ headers, path, text }, reply) => {
    const [, , , id] = path.split("/")
    if (headers.authorization !== "Bearer r8-test") return reply(401)
    if (id !== undefined) return reply(200, next(id, [{ status: "starting", output: null }, ends[id]]))
    const get = `${api.url}/v1/predictions/${Object.keys(ends).find((id) => JSON.parse(text).input.prompt.includes(id))}`
    reply(201, { status: "starting", urls: { get, cancel: `${get}/cancel` } })
  })
  const run = recipe("replicate", {
    env: { REPLICATE_API_TOKEN: "r8-test", MODEL_VERSION: "5c7d5dc6" },
    hosts: { "https://api.replicate.com": api },
  })
  run.add(...["words", "object", "late", "oom", "stopped"].map((id) => `${id},${id}`))
  await run.run(1)

  expect(run.byKey()).toMatchObject({
    kingfisher: { files: ["files/kingfisher/0-out.png"] },
    puffin: { files: ["files/puffin/0-out.png", "files/puffin/1-out.png"] },
    words: { state: "done", result: ["Hello", " there"] },
    object: { state: "done", result: { score: 0.5 }, files: ["files/object/0-mask.png", "files/object/1-1.wav"] },
    late: failed("the output has been removed"),
    oom: failed("out of memory"),
    stopped: failed("aborted"),
  })
  expect(run.read("out/files/puffin/1-out.png")).toBe("bytes of /c/out.png")
  expect(storage.log.map(({ headers }) => headers.authorization)).toEqual(Array(5).fill(undefined))

  run.add("endless,endless")
  await run.cancel(() => paths(api, /endless/).length > 0)
  expect(api.log.at(-1)).toMatchObject({ method: "POST", path: "/v1/predictions/endless/cancel", status: 200 })
})

it("assemblyai uploads the bytes as they are, again after a 500, and takes the last poll as the result", async () => {
  const next = script()
  const api = await serve(({ bytes, headers, path, text }, reply) => {
    const [, , kind, id] = path.split("/")
    if (headers.authorization !== "key-test") return reply(401)
    if (kind === "upload")
      return next(bytes.length, [true, false]) ? reply(500) : reply(200, { upload_url: `upload:${bytes.length}` })
    if (id === undefined) return reply(200, { id: JSON.parse(text).audio_url.slice(7), status: "queued" })
    const end = id === "0" ? { status: "error", error: "no audio" } : { status: "completed", text: "Beep." }
    reply(200, next(id, [{ status: "queued" }, { status: "processing" }, end]))
  })
  const run = recipe("assemblyai", {
    env: { ASSEMBLYAI_API_KEY: "key-test" },
    hosts: { "https://api.assemblyai.com": api },
    files: { "empty.wav": "" },
  })
  run.add("empty,empty.wav", "missing,missing.wav")
  await run.run(1)

  expect(run.byKey()).toMatchObject({
    tone: { result: { text: "Beep." } },
    empty: failed("no audio"),
    missing: failed('there is no file "missing.wav"'),
  })
  const sound = fs.readFileSync(run.at("tone.wav"))
  expect(api.log.filter(({ bytes }) => bytes.equals(sound)).map(({ status }) => status)).toEqual([500, 200])
})
