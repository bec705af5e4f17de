import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import { describe, expect, it } from "@effect/vitest"
import { Batch } from "bide"
import { Items, Job } from "bide/job"
import { Store, WorkerSandbox } from "bide/layers"
import { FakeApi, TestBatch } from "bide/testing"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import fs from "node:fs"
import { afterAll, onTestFinished } from "vitest"
import { batch, root, workspace } from "../support/cli.js"
import { jobFor, rows, vendor } from "../support/vendor.js"
import { clock, reset } from "../support/virtual/time.js"

afterAll(reset)

const definition = {
  baseUrl: "https://jobs.test",
  key: "item.id",
  submit: { url: "/jobs", json: { q: "{{ item.q }}" } },
  poll: { every: "1h", deadline: "1d" },
}
const items = [
  { id: "a", q: "007" },
  { id: "b", q: "teal" },
]
const on = (api) => (effect) =>
  effect.pipe(Effect.provide([TestBatch.layerHttp(api), WorkerSandbox.layer()]), Effect.withClock(clock))
const all = (stream) => Effect.map(Stream.runCollect(stream), (chunk) => [...chunk])
const finish = (batch) => Effect.zipRight(batch.await, all(batch.results))
const run = (...args) => Effect.scoped(Effect.flatMap(Job.start(...args), finish))

describe("a job in an app", () => {
  it.effect("reads a file again unless it is, to the byte, what the batch was last given", () => {
    const work = workspace({ "items.csv": "id,q\na,007\nb,teal\n" })
    return Effect.gen(function* () {
      const job = yield* Job.make(definition)
      const { results } = yield* Batch.inspect(job.name)
      /** Gives whether the rows were read, what was counted, and what the batch then holds. */
      const add = (change = (input) => input) =>
        Effect.gen(function* () {
          const input = yield* Job.openItems(job, work.at("items.csv"))
          let isRead = false
          const items = Stream.tap(input.items, () => Effect.sync(() => (isRead = true)))
          const added = yield* Job.add(job, change({ ...input, items, whole: items }), { replace: true })
          return [isRead, added.items, (yield* all(results())).map(({ item }) => item.q).join()]
        })

      expect(yield* add()).toEqual([true, 2, "007,teal"])
      expect(yield* add()).toEqual([false, 2, "007,teal"])
      work.write("items.csv", "id,q\na,008\nb,teal\n")
      expect(yield* add()).toEqual([true, 2, "008,teal"])
      expect(yield* add((input) => ({ ...input, items: Stream.take(input.items, 1) }))).toEqual([true, 1, "008"])
      expect(yield* add()).toEqual([true, 2, "008,teal"])
    }).pipe(Effect.scoped, on(FakeApi.make()))
  })

  it.effect.each(["a list", "a stream", "a path", "an opened file"])("takes its items from %s, once", (kind) => {
    const api = FakeApi.make()
    const path = workspace({ items: "id;q\na;007\nb;teal\n" }).at("items")
    return Effect.gen(function* () {
      const job = yield* Job.make(definition)
      const opened = yield* Job.openItems(job, path, { delimiter: ";" })
      const given = { "a list": items, "a stream": Stream.fromIterable(items), "a path": path }[kind] ?? opened
      yield* run(job, given)
      expect((yield* run(job, given)).map(({ key, result }) => [key, result.result])).toEqual([
        ["a", { q: "007" }],
        ["b", { q: "teal" }],
      ])
      expect(api.jobs).toHaveLength(2)
    }).pipe(Effect.scoped, on(api))
  })

  it.effect("puts options before the job's own, field by field, and has the job's name", () => {
    const api = FakeApi.make({ takes: "3 hours" })
    return Effect.gen(function* () {
      const job = yield* Job.make({ ...definition, name: "birds", limits: { jobs: 1 } })
      const outcomes = yield* run(job, items, { jobs: undefined, poll: { deadline: "90 minutes" } })
      expect(outcomes.map(({ state }) => state)).toEqual(["failed", "failed"])
      expect(api.jobs[1].submittedAt - api.jobs[0].submittedAt).toBeGreaterThanOrEqual(90 * 60_000)
      expect(api.requests.filter(({ step }) => step === "poll").length).toBeLessThanOrEqual(6)
      expect(yield* (yield* Batch.inspect("birds")).counts).toMatchObject({ failed: 2 })
    }).pipe(Effect.scoped, on(api))
  })

  it.effect("is not given the items of another job that has no name either", () => {
    const api = FakeApi.make()
    return Effect.gen(function* () {
      const mine = yield* Job.make(definition)
      const other = yield* Job.make({ ...definition, submit: { url: "/jobs", json: { other: "{{ item.q }}" } } })
      yield* Job.add(mine, [items[0]])
      expect((yield* Effect.flip(run(other, [items[1]]))).message).toContain("1 unfinished item of another operation")
      expect(api.jobs).toEqual([])

      const running = yield* Job.open(mine)
      expect((yield* Effect.flip(Job.add(other, [items[1]]))).message).toContain("running with another operation")
      yield* running.outcome("a")
      yield* running.stop
      expect(api.jobs.map(({ input }) => input)).toEqual([{ q: "007" }])
    }).pipe(Effect.scoped, on(api))
  })

  it.effect.each([{ own: { name: "job" } }, { given: { name: "job" } }])(
    "carries on after an edit of its submit, once it has a name (%o)",
    ({ given = {}, own = {} }) => {
      const api = FakeApi.make()
      return Effect.gen(function* () {
        yield* Job.add(yield* Job.make(definition), [items[0]])
        const edited = yield* Job.make({ ...definition, ...own, submit: { url: "/jobs", json: "{{ item.q }}" } })
        yield* run(edited, [items[1]], given)
        expect(api.jobs.map(({ input }) => input)).toEqual(["007", "teal"])
      }).pipe(Effect.scoped, on(api))
    },
  )

  it.effect("sees only the environment that it is given", () => {
    const api = FakeApi.make()
    const env = { TOKEN: Redacted.make("hunter2") }
    return Effect.gen(function* () {
      yield* run(yield* Job.make({ ...definition, headers: { "X-Key": "{{ env.TOKEN }}" } }, { env }), items)
      expect(api.requests[0].headers["x-key"]).toBe("hunter2")
      const refusal = yield* Effect.flip(Job.make({ ...definition, headers: { A: "{{ env.PATH }}" } }, { env }))
      expect(refusal.problem).toBe("the environment variable PATH is not set")
    }).pipe(on(api))
  })

  it.effect("is refused if another key would pay for its items again", () => {
    const api = FakeApi.make()
    return Effect.gen(function* () {
      yield* run(yield* Job.make(definition), items)
      const changed = yield* Job.make({ ...definition, key: "item.q" })
      for (const given of [items, Stream.fromIterable(items)])
        expect((yield* Effect.flip(run(changed, given))).problem).toMatch(/^key has changed since 2 items/)
      expect(api.jobs).toHaveLength(2)
    }).pipe(on(api))
  })

  it.effect("stays open, and gets no item of another job that has its name", () => {
    const api = FakeApi.make()
    return Effect.gen(function* () {
      const batch = yield* Job.open(yield* Job.make(definition))
      const other = yield* Job.make({ ...definition, submit: { url: "/jobs", json: "other" } })
      expect(yield* Effect.flip(Job.start(other, [items[1]]))).toMatchObject({ reason: "Held" })
      expect(yield* batch.outcome(yield* batch.add(items[0]))).toMatchObject({ result: { result: { q: "007" } } })
      expect(yield* all(batch.results)).toHaveLength(1)
    }).pipe(Effect.scoped, on(api))
  })

  it.effect("loads every recipe, under the recipe's name", () =>
    Effect.gen(function* () {
      const names = yield* Job.recipes
      expect(names).toContain("uniprot")
      for (const name of names) {
        const folder = `${root}/examples/recipes/${name}`
        const used = fs.readFileSync(`${folder}/job.yaml`, "utf8").matchAll(/env\.(\w+)/g)
        const env = Object.fromEntries(Array.from(used, ([, name]) => [name, "https://api.test"]))
        const job = yield* Job.recipe(name, { env: { ...env, AWS_ACCESS_KEY_ID: "id", AWS_SECRET_ACCESS_KEY: "key" } })
        expect(job.name).toBe(name)
        expect(yield* Job.check(job, `${folder}/items.csv`)).toBeGreaterThan(0)
      }
    }).pipe(Effect.provide(NodeFileSystem.layer)),
  )

  it.effect("is refused with a tag and a place", () =>
    Effect.gen(function* () {
      const files = workspace({ "items.csv": "id,q\n\na,1\na,2\n" })
      const job = yield* Job.make(definition)
      for (const [effect, expected] of [
        [
          Job.fromText("\uFEFFsubmit:\r\n  ulr: /jobs\r\n", { path: "mine.yaml" }),
          { place: { file: "mine.yaml", line: 2, column: 3, source: "  ulr: /jobs" } },
        ],
        [Job.make({ ...definition, limits: { rate: "often" } }), { place: { source: "  rate: often" } }],
        [Job.make({ submit: { url: "/", json: { pin: Redacted.make("1") } } }), { problem: /pin is Redacted/ }],
        [Job.make({ submit: { url: "/", json: () => 1 } }), { problem: /must be plain data/ }],
        [Job.load(files.at("job.yaml")), { problem: "the job file does not exist" }],
        [Job.recipe("../demo"), { problem: 'there is no recipe "../demo"' }],
        [Job.check(job, files.at("items.csv")), { place: { line: 4 }, advice: /^Line 3 has the same key/ }],
        [Job.check(job, [items[0], items[0]]), { problem: /^item 2/, advice: /^Item 1 has the same key/ }],
      ]) {
        const fields = Object.entries(expected).map(([name, value]) => [
          name,
          value instanceof RegExp ? expect.stringMatching(value) : value,
        ])
        expect(yield* Effect.flip(effect)).toMatchObject({ _tag: "InputError", ...Object.fromEntries(fields) })
      }
    }).pipe(Effect.provide(NodeFileSystem.layer)),
  )

  it.live("keeps its files from another job's in the same folder, and makes no folder if it saves none", () =>
    Effect.gen(function* () {
      const api = yield* Effect.promise(() => vendor())
      const { at, read } = workspace()
      const fileOf = (changes, q, out) =>
        Job.make(jobFor(api, changes)).pipe(
          Effect.flatMap((job) => Job.start(job, [{ id: "a", q }], { name: q, out })),
          Effect.flatMap(({ outcomes }) => all(outcomes)),
          Effect.map(([{ result }]) => result.files?.[0]),
        )
      const names = yield* Effect.all([fileOf({}, "one", at("out")), fileOf({}, "two", at("out"))], { concurrency: 2 })
      expect(names.map((name) => read(`out/${name}`))).toEqual(["answer to one", "answer to two"])
      yield* fileOf({ download: null }, "three", at("unused"))
      expect(fs.existsSync(at("unused"))).toBe(false)
    }).pipe(Effect.scoped, Effect.provide(Layer.provideMerge(Job.layer, Store.layerSqlite({ path: ":memory:" })))),
  )

  it("runs as the manual shows, and resumes", async () => {
    const api = await vendor()
    const { dir, read } = batch(jobFor(api, { result: "item.q" }), rows(2))
    const { program } = await import("../../examples/library/job.js")
    const lines = []
    const logged = Console.consoleWith((console) =>
      Console.withConsole(program, { ...console, log: (...words) => Effect.sync(() => lines.push(words.join(" "))) }),
    )
    process.chdir(dir)
    onTestFinished(() => process.chdir(root))
    await Effect.runPromise(Effect.repeatN(logged, 1))
    expect(lines.toSorted()).toEqual(["k0 q0", "k1 q1"])
    expect(read("downloads/files/k1.txt")).toBe("answer to q1")
  })
})

it.effect("streams a file's items, and fails at the line of a flaw", () =>
  Effect.gen(function* () {
    const { at } = workspace({ "good.csv": "id,q\na,007\nb,teal\n", "bad.jsonl": '{"id":1}\n{"id":\n' })
    expect(yield* all(Items.stream(at("good.csv")))).toEqual(items)
    expect(yield* Effect.flip(all(Items.stream(at("bad.jsonl"))))).toMatchObject({
      _tag: "InputError",
      place: { line: 2 },
    })
  }),
)
