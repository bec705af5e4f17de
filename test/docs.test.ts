/** Holds the docs to the code. */
import * as Effect from "effect/Effect"
import * as Console from "effect/Console"
import fs from "node:fs"
import path from "node:path"
import * as prettier from "prettier"
import { describe, expect, it } from "vitest"
import * as Yaml from "yaml"
import { usageOf } from "../src/cli/help.js"
import { parse } from "../src/cli/parse.js"
import { commands, flagOf } from "../src/cli/table.js"
import * as Job from "../src/job/Job.js"
import * as Words from "../src/text/Words.js"
import { root, workspace } from "./support/cli.js"
import { fieldsOf, schema } from "./support/schema.js"

const read = (name) => fs.readFileSync(path.join(root, name), "utf8")
const pages = [
  "README.md",
  "CONTRIBUTING.md",
  "examples/service/README.md",
  ...fs
    .readdirSync(`${root}/docs`, { recursive: true })
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
]

const blocksOf = (page, language) =>
  [...read(page).matchAll(/(?:<!-- (examples\/\S+) -->\s+)?^```(\w*)\n(.*?)^```/gms)]
    .filter((match) => match[2] === language)
    .map(([, file, , code]) => ({ file, code }))

const unindented = (text) => text.replace(/^ +/gm, "").trim()
const anchorsOf = (page) =>
  [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  )

/** What a fragment of a job file is put on top of. */
const around = { baseUrl: "https://api.example.com", submit: { url: "/jobs", capture: { id: "body.id" } } }

describe.each(pages)("%s", (page) => {
  it("shows only code that works, and links only to what exists", async () => {
    for (const { code, file } of [...blocksOf(page, "ts"), ...blocksOf(page, "yaml").filter(({ file }) => file)]) {
      expect(file, `the example file of:\n${code}`).toBeDefined()
      expect(unindented(read(file))).toContain(unindented(code))
    }
    for (const { code } of blocksOf(page, "yaml").filter(({ file }) => !file))
      await Effect.runPromise(
        Job.fromText(page, Yaml.stringify({ ...around, ...Yaml.parse(code) }), { TOKEN: "secret" }),
      )
    for (const line of blocksOf(page, "sh").flatMap(({ code }) => code.match(/^bide [^#<>|&\n]*/gm) ?? []))
      expect(parse(line.match(/"[^"]*"|\S+/g).slice(1)), line).not.toMatchObject({ _tag: "Wrong" })
    for (const [, file, anchor] of read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)) {
      const target = file === "" ? page : path.join(path.dirname(page), file)
      expect(fs.existsSync(path.join(root, target)), target).toBe(true)
      if (anchor) expect(anchorsOf(target)).toContain(anchor)
    }
    expect(read(page)).toMatch(/^# /)
  })
})

it("the README's program prints each outcome once, however often it is run", async () => {
  const { program } = await import("../examples/library/batch.js")
  const lines = []
  const logged = Console.consoleWith((console) =>
    Console.withConsole(program, { ...console, log: (...words) => Effect.sync(() => lines.push(words.join(" "))) }),
  )
  process.chdir(workspace().dir)
  await Effect.runPromise(Effect.repeatN(logged, 1)).finally(() => process.chdir(root))
  expect(lines.toSorted()).toEqual(["puffin 15", "teal 13"])
})

it("the program on packs answers as many questions as its limit allows", async () => {
  const { program } = await import("../examples/library/packs.js")
  expect(await Effect.runPromise(program)).toEqual(["PUFFIN", "TEAL", "WREN", "queued"])
})

it("the reference is what the schema and the table of commands say", async () => {
  const table = (head, rows) => [head, ["-", "-"], ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n")
  const request = { ...fieldsOf(schema.properties.prepare) }
  const fields = (all, known = {}) =>
    table(
      ["Field", "Meaning"],
      Object.entries(all)
        .filter(([name, { description }]) => known[name]?.description !== description)
        .map(([name, { description }]) => [`\`${name}\``, description]),
    )
  const sections = Object.entries(schema.properties).flatMap(([name, section]) => {
    const own = fieldsOf(section) ?? {}
    if (Object.keys(own).every((field) => field in request)) return []
    return [
      `### \`${name}\``,
      ...("url" in own ? [`A [request](#a-request)${"capture" in own ? "" : " without `capture`"}, and:`] : []),
      fields(own, request),
    ]
  })
  const flagTable = (flags) =>
    table(
      ["Flag", "Meaning"],
      flags.map(({ about, long, short, value }) => [
        `\`--${long}${value ? ` ${value}` : ""}\`${short ? `, \`-${short}\`` : ""}`,
        about,
      ]),
    )
  const flagsOf = (command) => command.flags.map((long) => ({ ...flagOf(command, long), long }))
  const isAmong = (flags) => (flag) => flags.some(({ about, long }) => long === flag.long && about === flag.about)
  const forItems = flagsOf(commands.check).filter(({ long }) => long !== "env-file")
  const common = flagsOf(commands.worker)
  const usages = Object.entries(commands).flatMap(([name, command]) => {
    const flags = flagsOf(command)
    const own = flags.filter((flag) => !isAmong([...common, ...forItems])(flag))
    const shared = [
      ...flags.filter(isAmong(common)).map(({ long }) => `\`--${long}\``),
      ...(flags.some(isAmong(forItems)) ? ["the [flags for reading items](#flags-for-reading-items)"] : []),
    ]
    return [
      `### \`${usageOf(name)}\``,
      `It ${command.about}.${shared.length > 0 ? ` It takes ${Words.list(shared)}.` : ""}`,
      ...(own.length > 0 ? [flagTable(own)] : []),
    ]
  })
  const text = [
    "# Reference",
    "This page is generated from the source. [The job file](job-file.md) and [Commands](commands.md) explain it.",
    "## Job file",
    fields(schema.properties),
    "### A request",
    fields(request),
    ...sections,
    "## Commands",
    ...usages,
    "### Common flags",
    flagTable(common),
    "### Flags for reading items",
    flagTable(forItems),
  ].join("\n\n")
  await expect(await prettier.format(text, { parser: "markdown" })).toMatchFileSnapshot("../docs/reference.md")
})
