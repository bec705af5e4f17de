import { describe, expect, it } from "vitest"
import { spawnSync } from "node:child_process"
import fs from "node:fs"
import { parse } from "../../src/cli/parse.js"
import { commands } from "../../src/cli/table.js"
import { root } from "../support/cli.js"
import * as Real from "../support/real.js"
import { batch, jobFor, rows, vendor, workspace } from "../support/virtual.js"

describe("the command line", () => {
  it.each([
    ["run job.yaml --retry-faild", /no flag --retry-faild\. Did you mean "--retry-failed"/],
    ["status --watch", /bide status has no flag --watch/],
    ["stauts", /Did you mean "status"/],
    ["job.yaml", /bide run job\.yaml/],
    ["run", /needs JOB/],
    ["run a b c", /too many: "c"/],
    ["run a --limit many", /whole number/],
    ["run a --out --quiet", /--out needs a value/],
    ["run a --watch=no", /takes no value/],
    ["run a --format pdf", /csv, tsv/],
  ])("refuses bide %s", (line, message) => {
    expect(parse(line.split(" "))).toEqual({ _tag: "Wrong", text: expect.stringMatching(message) })
  })

  it("takes every example in its own help", () => {
    for (const example of Object.values(commands).flatMap(({ examples }) => examples))
      expect(parse(example.split(/ [<>]/)[0].split(" ")), example).toMatchObject({ _tag: "Run" })
  })

  it("prints help and the version on standard output, and a mistake on standard error", async () => {
    const { bide } = Real.workspace()
    expect((await bide(0, ["run", "--help"])).stdout).toContain("--retry-unsure")
    expect((await bide(0, ["--version"])).stdout.trim()).toBe(
      JSON.parse(fs.readFileSync(`${root}/package.json`)).version,
    )
    expect(await bide(2, ["run", "--nope"])).toMatchObject({ stdout: "", stderr: expect.stringContaining("--nope") })
    expect((await bide(2, ["status"])).stderr).toContain("there is no batch in out")
  })

  it("completes commands and flags in bash", async ({ skip }) => {
    skip(spawnSync("bash", ["--version"]).status !== 0, "bash is not installed")
    const { bide, launch, write } = workspace()
    write("completions", (await bide(0, ["completions", "bash"])).stdout)
    const complete = async (...words) =>
      (
        await launch("bash", [
          "-c",
          `. ./completions; COMP_WORDS=(bide ${words.join(" ")}); COMP_CWORD=${words.length}; _bide; echo "\${COMPREPLY[*]}"`,
        ]).ended
      ).stdout.trim()
    expect(await complete("c")).toBe("check cancel completions")
    expect(await complete("run", "--ret")).toBe("--retry-failed --retry-unsure")
  })
})

describe("bide check", () => {
  it("counts the items and shows the first request without its secret, and sends nothing", async () => {
    const api = await vendor()
    const work = batch(jobFor(api, { headers: { "X-Key": "{{ env.KEY }}" } }), rows(3), { ".env": "KEY=open-sesame" })
    const { stdout } = await work.bide(0, ["check", "job.yaml", "items.csv", "--env-file", ".env"])
    expect(stdout).toContain("3 items")
    expect(stdout).toContain(`POST ${api.url}/jobs\ncontent-type: application/json\nx-key: [hidden]\n\n{"q":"q0"}`)
    expect([api.log, fs.existsSync(work.at("out"))]).toEqual([[], false])
  })

  it("points at a column that the items lack, and at a repeated key", async () => {
    const work = batch(jobFor({ url: "http://127.0.0.1:1" }), "id,qq\n1,a\n", { "twice.csv": "id,q\n1,a\n2,b\n1,c\n" })
    expect((await work.bide(2, ["check", "job.yaml", "items.csv"])).stderr).toMatch(
      /job\.yaml:\d+:\d+: the items have no column "q"/,
    )
    expect((await work.bide(2, ["check", "job.yaml", "twice.csv"])).stderr).toMatch(
      /twice\.csv:4: .*"1" is repeated\nLine 2 /,
    )
  })
})

describe("bide plan", () => {
  const plan = async (limits, items, takes) => {
    const work = batch(jobFor({ url: "http://127.0.0.1:1" }, { limits, poll: { every: "auto" } }), rows(items))
    return JSON.parse((await work.bide(0, ["plan", "job.yaml", "items.csv", "--takes", takes, "--json"])).stdout)
  }

  it("finds that a rate binds", async () => {
    const { binding, items, requests, seconds } = await plan({ rate: "1/s" }, 300, "5s")
    expect([binding, items, requests.submit, requests.download]).toEqual(["rate", 300, 300, 300])
    expect(seconds / requests.total).toBeCloseTo(1.1, 1)
  })

  it("finds that the cap on jobs binds", async () => {
    const { binding, seconds } = await plan({ jobs: 10 }, 200, "1h")
    expect(binding).toBe("jobs")
    expect(Math.floor(seconds / 3600)).toBeOneOf([20, 21])
  })
})

describe("the first hour", () => {
  it("begins with the demo, which then makes way for a real batch", async () => {
    const api = await Real.vendor()
    const work = Real.batch(jobFor(api), rows(1))
    expect((await work.bide(0, ["demo"])).stderr).toContain("bide init")
    expect(new Set(work.states())).toEqual(new Set(["done"]))
    expect(work.results()).toHaveLength(200)
    expect(work.read("out/files/demo-001.csv")).toContain("avocet in Bavaria")
    await work.run(0)
    expect([work.states(), fs.readdirSync(work.at("out/files"))]).toEqual([["done"], ["k0.txt"]])
    expect((await work.bide(2, ["demo"])).stderr).toContain("a batch of your own")
  })

  it("goes on with bide init, whose job runs against the demo site", async () => {
    const work = Real.workspace()
    await work.bide(0, ["init"])
    expect((await work.bide(2, ["init"])).stderr).toContain("job.yaml and items.csv would be overwritten")
    expect(JSON.parse(fs.readFileSync(new URL(/\$schema=(.*)/.exec(work.read("job.yaml"))[1]))).required).toEqual([
      "submit",
    ])

    const { output } = work.start(["demo", "--serve", "--port", "0"])
    await Real.until(() => output.stderr.includes("Ctrl-C"))
    work.write(
      "job.yaml",
      work.read("job.yaml").replace("http://127.0.0.1:8787", /http:[\d/.:]*\d/.exec(output.stderr)[0]),
    )
    const { stderr } = await work.run(1, "--limit", "1", "--verbose")
    expect(stderr).toMatch(
      /\[a1\] > submit: POST .*\[a1\] < 202.*poll\.done holds.*To carry on:\n {2}bide run job\.yaml items\.csv/s,
    )
    work.write("items.csv", `${work.read("items.csv")}a4,dodo\n`)
    expect((await work.run(1)).stderr).toMatch(
      /3 done, 1 failed.*no sightings since 1662.*bide run job\.yaml items\.csv --retry-failed/s,
    )
  })
})
