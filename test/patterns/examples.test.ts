/** Runs every example, and holds it to the output that its page shows. */
import { afterEach, expect, it, vi } from "@effect/vitest"
import * as Clock from "effect/Clock"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import { readdirSync, readFileSync } from "node:fs"
import { during } from "./support.js"

const root = new URL("../../", import.meta.url)
const read = (path: string) => readFileSync(new URL(path, root), "utf8")
const list = (path: string) => readdirSync(new URL(path, root))
const pages = list("docs/patterns").map((page) => read(`docs/patterns/${page}`))

/** The first block of text after the last excerpt of an example. */
const shownOutput = (path: string) =>
  pages
    .find((page) => page.includes(`<!-- ${path} -->`))
    ?.split(`<!-- ${path} -->`)
    .at(-1)
    ?.match(/```text\n([^`]*)\n```/)?.[1]

/** These use real threads or a real database, so they run in real time and their pages show no times. */
const live = ["sandbox.ts", "write-behind.ts"]
const examples = list("examples/patterns").filter((file) => file.endsWith(".ts") && file !== "site.ts")

const printed = (file: string, stamp: (millis: number) => string) =>
  Effect.gen(function* () {
    const { program } = yield* Effect.promise<{ program: Effect.Effect<unknown, unknown> }>(
      () => import(/* @vite-ignore */ `../../examples/patterns/${file}`),
    )
    const lines: Array<string> = []
    const log = (text: unknown) => Effect.map(Clock.currentTimeMillis, (now) => void lines.push(`${stamp(now)}${text}`))
    const console = yield* Console.consoleWith(Effect.succeed)
    return Effect.map(Console.withConsole(program, { ...console, log }), () => lines.join("\n"))
  })

afterEach(() => void vi.restoreAllMocks().unstubAllEnvs())

it.effect.each(examples.filter((file) => !live.includes(file)))("%j prints what its page shows, on time", (file) =>
  Effect.gen(function* () {
    const run = yield* printed(file, (millis) => `${(millis / 1000).toFixed(1).padStart(4)} s  `)
    expect(yield* during("2 minutes", run)).toBe(shownOutput(`examples/patterns/${file}`))
  }),
)

it.live.each(live)("%j prints what its page shows", (file) =>
  Effect.gen(function* () {
    expect(yield* Effect.flatten(printed(file, () => ""))).toBe(shownOutput(`examples/patterns/${file}`))
  }),
)

it("the app prints what its page shows", async () => {
  const log = vi.spyOn(console, "log").mockImplementation(() => {})
  vi.stubEnv("no_proxy", "127.0.0.1")
  await import("../../examples/app.js")
  expect(log.mock.calls.join("\n")).toBe(shownOutput("examples/app.ts"))
})

it("the index leads to a heading for each of the 23 problems", () => {
  const links = [...read("docs/patterns/README.md").matchAll(/^\| \d+ +\| \[.*\]\((.+\.md)#([\w-]+)\)/gm)]
  const anchors = (page: string) =>
    [...read(`docs/patterns/${page}`).matchAll(/^## (.*)/gm)].map(([, title]) =>
      title!
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    )
  expect(links).toHaveLength(23)
  for (const [, page, anchor] of links) expect(anchors(page!)).toContain(anchor)
})
