/**
 * Stand-ins for the batch APIs of four model providers. A prompt says what becomes of its row: "bad" is refused, and
 * "flaky" fails in passing the first time. A job's `fate` says how it ends, and one that ends early has done one row.
 */
import * as Arr from "effect/Array"
import { jsonl, linesIn } from "../packs/service.js"
import { now, serve } from "../support/virtual.js"
import { partsOf, recipe, script } from "./recipe.js"

const chat = (prompt) => ({
  choices: [{ message: { content: `re: ${prompt}` }, finish_reason: "stop" }],
  usage: { total_tokens: 7 },
})
const statuses = { ok: 200, bad: 400, flaky: 500 }

/** OpenAI and Mistral have the same files: one of answers and one of errors, each only if it has lines. */
const withFiles = (desk, lineOf) => {
  const parts = (job) => Arr.groupBy(job.lines(lineOf), ({ response }) => (response?.status_code === 200 ? "o" : "e"))
  return {
    fileOf: (job, part) => (job.hasEnded && parts(job)[part] ? `${part}${job.id}` : null),
    files: async (request, reply, name) => {
      if (name) return reply(200, jsonl(parts(desk.byId(name.slice(1)))[name[0]]))
      const form = await partsOf(request)
      if (form.get("purpose") !== "batch" || !form.get("file").name.endsWith(".jsonl")) return reply(400)
      reply(200, { id: desk.keep(await form.get("file").text()) })
    },
  }
}

const openai = (desk) => {
  const { fileOf, files } = withFiles(desk, ({ body, custom_id }, end) =>
    end in statuses
      ? {
          custom_id,
          response: {
            status_code: statuses[end],
            body: end === "ok" ? chat(body.messages[0].content) : { error: { message: `it is ${end}` } },
          },
          error: null,
        }
      : { custom_id, response: null, error: { code: `batch_${end}`, message: `it was ${end}` } },
  )
  const errors = {
    full: { code: "token_limit_exceeded", message: "Enqueued token limit reached" },
    invalid: { code: "invalid_request", message: "no such model", line: 1 },
  }
  const view = (job) => ({
    id: job.id,
    metadata: job.label,
    status: !job.hasEnded ? "in_progress" : errors[job.fate] ? "failed" : job.fate === "done" ? "completed" : job.fate,
    errors: job.hasEnded && errors[job.fate] ? { data: [errors[job.fate]] } : null,
    output_file_id: fileOf(job, "o"),
    error_file_id: fileOf(job, "e"),
  })
  return (request, reply) => {
    const [, , kind, id, action] = request.path.split("/")
    if (request.headers.authorization !== "Bearer key-test") return reply(401)
    if (kind === "files") return files(request, reply, id)
    if (id) return reply(200, view(desk.visit(id, action)))
    if (request.method === "GET") {
      const from = desk.listed.findIndex(({ id }) => id === request.query.get("after")) + 1
      const data = desk.listed.slice(from, from + Number(request.query.get("limit"))).map(view)
      return reply(200, { data, last_id: data.at(-1)?.id, has_more: from + data.length < desk.jobs.length })
    }
    if (desk.isBroke) return reply(429, { error: { code: "insufficient_quota", message: "no money" } })
    const { input_file_id, metadata } = JSON.parse(request.text)
    desk.start(desk.files[input_file_id], metadata, (job) => reply(200, view(job)))
  }
}

const mistral = (desk) => {
  const { fileOf, files } = withFiles(desk, ({ body, custom_id }, end) => {
    const said = end === "ok" ? chat(body.messages[0].content) : { message: `it is ${end}` }
    return end in statuses ? { custom_id, response: { status_code: statuses[end], body: said }, error: null } : []
  })
  const ends = { done: "SUCCESS", invalid: "FAILED", expired: "TIMEOUT_EXCEEDED", cancelled: "CANCELLED" }
  const view = (job) => ({
    id: job.id,
    metadata: job.label,
    status: job.hasEnded ? ends[job.fate] : "RUNNING",
    errors: job.fate === "invalid" ? [{ message: "no such model", count: 1 }] : [],
    output_file: fileOf(job, "o"),
    error_file: fileOf(job, "e"),
  })
  return (request, reply) => {
    const [, , kind, id, action] = request.path.replace("batch/jobs", "jobs").split("/")
    if (request.headers.authorization !== "Bearer key-test") return reply(401)
    if (kind === "files") return files(request, reply, id)
    if (id) return reply(200, view(desk.visit(id, action)))
    if (request.method === "GET") {
      // It ignores the filter, which the recipe must not need.
      const [page, size] = ["page", "page_size"].map((name) => Number(request.query.get(name)))
      return reply(200, { data: desk.listed.slice(page * size, (page + 1) * size).map(view), total: desk.jobs.length })
    }
    const { input_files, metadata } = JSON.parse(request.text)
    desk.start(desk.files[input_files[0]], metadata, (job) => reply(200, view(job)))
  }
}

const anthropic = (desk) => {
  const errored = (type, message) => ({ type: "errored", error: { type: "error", error: { type, message } } })
  const resultOf = (prompt, end) =>
    ({
      ok: {
        type: "succeeded",
        message: {
          content: [{ type: "thinking" }, { type: "text", text: "re: " }, { type: "text", text: prompt }],
          stop_reason: "stop",
          usage: { input_tokens: 3, output_tokens: 4 },
        },
      },
      bad: errored("invalid_request_error", "it is bad"),
      flaky: errored("overloaded_error", "it is flaky"),
      broke: errored("invalid_request_error", "Your credit balance is too low"),
      expired: { type: "expired" },
      cancelled: { type: "canceled" },
    })[end]
  return ({ headers, method, path, query, text }, reply) => {
    const view = ({ hasEnded, id, rows }) => ({
      id,
      processing_status: hasEnded ? "ended" : "in_progress",
      request_counts: { processing: hasEnded ? 0 : rows.length, succeeded: hasEnded ? rows.length : 0, errored: 0 },
      results_url: hasEnded ? `http://${headers.host}/v1/messages/batches/${id}/results` : null,
    })
    const [, , , , id, action] = path.split("/")
    if (headers["x-api-key"] !== "key-test" || !headers["anthropic-version"]) return reply(401)
    const lineOf = ({ custom_id, params }, end) => ({ custom_id, result: resultOf(params.messages[0].content, end) })
    if (action === "results") return reply(200, jsonl(desk.byId(id).lines(lineOf)))
    if (id) return reply(200, view(desk.visit(id, action)))
    if (method === "GET") {
      const [limit, before] = [Number(query.get("limit")), query.get("before_id")]
      const to = desk.listed.findIndex(({ id }) => id === before)
      if (before !== null && to < 0) return reply(400)
      const data = before === null ? desk.listed.slice(0, limit) : desk.listed.slice(0, to).slice(-limit)
      return reply(200, { data: data.map(view) })
    }
    if (desk.isBroke) return reply(429, { error: { type: "enforced_spend_limit_reached", message: "no money" } })
    if (desk.isFull()) return reply(529)
    const { requests } = JSON.parse(text)
    if (!requests.every(({ custom_id }) => /^[\w-]{1,64}$/.test(custom_id))) return reply(400)
    desk.start(requests, undefined, (job) => reply(200, view(job)))
  }
}

const gemini = (desk) => {
  const ends = { done: "SUCCEEDED", invalid: "FAILED", expired: "EXPIRED", cancelled: "CANCELLED" }
  const view = ({ fate, hasEnded, id, label }) => ({
    name: `batches/${id}`,
    metadata: {
      displayName: label,
      state: `BATCH_STATE_${hasEnded ? ends[fate] : "RUNNING"}`,
      ...(hasEnded && fate === "done" && { output: { responsesFile: `files/${id}` } }),
    },
    ...(fate === "invalid" && { error: { code: 3, message: "no such model" } }),
  })
  const lineOf = ({ key, request }, end) => {
    const [{ text }] = request.contents[0].parts
    if (text === "rude") return { key, response: { promptFeedback: { blockReason: "SAFETY" } } }
    if (end !== "ok") return { key, error: { code: end === "bad" ? 3 : 14, message: `it is ${end}` } }
    const content = { parts: [{ text: "re: " }, { text }] }
    return { key, response: { candidates: [{ content, finishReason: "stop" }], usageMetadata: { totalTokenCount: 7 } } }
  }
  return ({ bytes, headers, path, query, text }, reply) => {
    const [, id, action] = /([^/:]+)(?::(\w+))?$/.exec(path)
    const command = headers["x-goog-upload-command"]
    if (headers["x-goog-api-key"] !== "key-test") return reply(403)
    if (command === "start") {
      const url = `http://${headers.host}${path}?size=${headers["x-goog-upload-header-content-length"]}`
      return reply(200, "", { "x-goog-upload-url": url })
    }
    if (command === "upload, finalize")
      return Number(query.get("size")) === bytes.length ? reply(200, { file: { name: desk.keep(text) } }) : reply(400)
    if (path === `/download/v1beta/files/${id}:download` && query.get("alt") === "media")
      return reply(200, jsonl(desk.byId(id).lines(lineOf)))
    if (path.startsWith("/v1beta/batches/")) return reply(200, view(desk.visit(id, action)))
    if (path === "/v1beta/batches") {
      const from = Number(query.get("pageToken"))
      const to = from + Number(query.get("pageSize"))
      const operations = desk.listed.slice(from, to).map(view)
      return reply(200, {
        ...(operations[0] && { operations }),
        ...(to < desk.jobs.length && { nextPageToken: `${to}` }),
      })
    }
    if (desk.isFull()) return reply(429, { error: { code: 429, status: "RESOURCE_EXHAUSTED" } })
    const { displayName, inputConfig } = JSON.parse(text).batch
    desk.start(desk.files[inputConfig.fileName], displayName, (job) => reply(200, view(job)))
  }
}

const providers = {
  openai: [openai, "https://api.openai.com"],
  anthropic: [anthropic, "https://api.anthropic.com"],
  gemini: [gemini, "https://generativelanguage.googleapis.com"],
  mistral: [mistral, "https://api.mistral.ai"],
}
export const names = Object.keys(providers)

const promptOf = (row) => /"(?:content|text)":"(.*?)"/.exec(JSON.stringify(row))[1]

/** `fates` are those of the jobs in turn. `onStart` gives true if the submit is to get no reply. */
export const provider = async (name, prompts, { fates = [], fullFor = 0, onStart = () => false, set } = {}) => {
  const next = script()
  const began = now()
  let drop
  const add = (rows, label, fate) => {
    const ends = rows.map(promptOf).map((prompt) => (prompt === "flaky" ? next("", ["flaky", "ok"]) : prompt))
    const endOf = (at) => {
      if (job.fate === "broke" || (job.fate !== "done" && at > 0)) return job.fate
      return ends[at] in statuses ? ends[at] : "ok"
    }
    const lines = (lineOf) =>
      ["full", "invalid"].includes(job.fate) ? [] : rows.flatMap((row, at) => lineOf(row, endOf(at))).reverse()
    const job = { id: `b${desk.jobs.length}`, rows, label, fate, polls: 0, hasEnded: false, lines }
    desk.jobs.push(job)
    return job
  }
  const desk = {
    jobs: [],
    files: {},
    sent: [],
    isBroke: false,
    isFull: () => now() < began + fullFor,
    get listed() {
      return desk.jobs.toReversed()
    },
    /** Jobs of another program. */
    addOthers: (count, rows) => Array.from({ length: count }, () => add(Array(rows).fill({ text: "" }), null, "done")),
    byId: (id) => desk.jobs[id.slice(1)],
    keep: (text) => {
      const id = `file-${Object.keys(desk.files).length}`
      desk.files[id] = linesIn({ text })
      return id
    },
    start: (rows, label, answer) => {
      const job = add(rows, label, fates[desk.sent.push(rows.map(promptOf).join(" ")) - 1] ?? "done")
      return onStart(desk) ? drop() : answer(job)
    },
    visit: (id, action) => {
      const job = desk.byId(id)
      if (action === "cancel") job.fate = "cancelled"
      return Object.assign(job, { hasEnded: ++job.polls > 1 && job.fate !== "endless" })
    },
  }
  const [speak, origin] = providers[name]
  const handle = speak(desk)
  const api = await serve((request, reply, response) => {
    drop = () => response.destroy()
    return handle(request, reply)
  })
  const run = recipe(`${name}-prompts`, {
    env: { [`${name.toUpperCase()}_API_KEY`]: "key-test" },
    hosts: { [origin]: api },
    files: prompts && { "items.csv": `id,prompt\n${prompts.map((prompt) => `${prompt},${prompt}\n`).join("")}` },
    set,
  })
  return { ...run, desk }
}
