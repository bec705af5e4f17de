import { Auth } from "bide"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import fs from "node:fs"
import { describe, expect, it } from "vitest"
import { until } from "../support/cli.js"
import { batch, jobFor, rows, vendor, workspace } from "../support/virtual.js"

/** Notes its arguments, and prints a new token each time, unless there is a file `broken`. */
const program = `
  const fs = require("fs")
  fs.appendFileSync("calls", JSON.stringify(process.argv.slice(2)) + "\\n")
  if (fs.existsSync("broken")) console.log("half-a-token"), console.error("please sign in", process.argv[2]), process.exit(3)
  console.log(JSON.stringify({ token: "printed-" + fs.readFileSync("calls", "utf8").trim().split("\\n").length }))`

const stage = async ({ before = undefined, ...more } = {}, items = 20) => {
  const api = await vendor({ before })
  const command = [process.execPath, "token.cjs", "{{ env.ACCOUNT }}", "$HOME; echo *"]
  const job = jobFor(api, {
    headers: { "X-Pass": "{{ token }}" },
    shared: { token: { command, value: "body.token", ...more } },
    retry: { attempts: 2 },
  })
  const space = batch(job, rows(items), { "token.cjs": program }, { ACCOUNT: "an account" })
  return { api, space, calls: () => space.read("calls").trim().split("\n").map(JSON.parse) }
}

describe("a command as a shared value", () => {
  it("runs with no shell, once for all who wait and once more after a 401, and its output is hidden", async () => {
    const before = ({ headers, step }, { reply }) =>
      step === "poll" && headers["x-pass"] === "printed-1" && reply(401, "printed-1 has run out")
    const { api, calls, space } = await stage({ before })
    const { stderr } = await space.run(0, "--verbose")
    expect(calls()).toEqual(Array(2).fill(["an account", "$HOME; echo *"]))
    expect(api.log.at(-1).headers["x-pass"]).toBe("printed-2")
    expect(stderr).toContain("[hidden] has run out")
    expect(stderr + space.read("out/ledger.db")).not.toMatch(/printed-|an account/)
  })

  it("quotes no part of its output when value cannot be worked out", async () => {
    const { space } = await stage({ value: "$number($substring(body.token, 2))" }, 1)
    await space.run(1)
    expect(space.results()[0].error.message).toContain("Unable to cast value to a number: [hidden].")
  })

  it("quotes no part of its output when a request cannot work with it", async () => {
    const { api, space } = await stage({}, 1)
    const shared = { token: { command: [process.execPath, "token.cjs"], value: "body.token" } }
    space.write("job.yaml", jobFor(api, { shared, headers: { "X-Pass": "{{ $number($substring(token, 2)) }}" } }))
    await space.run(1)
    expect(space.results()[0].error.message).toMatch(/Unable to cast value to a number: \[hidden\]$/)
  })

  it("is named by check and plan, which do not run it", async () => {
    const { space } = await stage()
    for (const args of [["check"], ["plan", "--takes", "1m"]]) {
      const { stdout } = await space.bide(0, [...args, "job.yaml", "items.csv"])
      expect(stdout).toContain('token.cjs ‹env.ACCOUNT› "$HOME; echo *"')
    }
    expect(fs.existsSync(space.at("calls"))).toBe(false)
  })

  it("halts the batch with the program's complaint, and fails no item", async () => {
    const { api, calls, space } = await stage()
    space.write("broken", "")
    const { stderr } = await space.run(1)
    expect(stderr).toMatch(/shared\.token: .* exited with 3: please sign in \[hidden\]/)
    expect(stderr).not.toContain("half-a-token")
    expect([new Set(space.states()), api.log, calls().length]).toEqual([new Set(["queued"]), [], 1])
  })

  it("is tried again if it has worked before, and leaves paid jobs waiting", async () => {
    let isOver = false
    const before = ({ step }, { reply }) => step === "poll" && !isOver && (space.write("broken", ""), reply(401))
    const { api, calls, space } = await stage({ before }, 1)
    await space.run(1)
    expect([space.states(), calls().length]).toEqual([["waiting"], 3])

    isOver = true
    fs.rmSync(space.at("broken"))
    await space.run(0)
    expect(api.jobs).toHaveLength(1)
  })

  it.each([
    [{ command: ["x", "{{ item.q }}"] }, 'the name "item" is not defined here'],
    [{ command: ["x", "{{ body }}"] }, 'the name "body" is not defined here'],
    [{ command: ["x", "{{ token }}"] }, 'the name "token" is not defined here'],
    [{ command: "gcloud auth" }, "There is no shell"],
    [{ command: ["gcloud auth"] }, "There is no shell"],
    [{ command: [] }, "must list a program"],
    [{ command: ["x"], url: "/token" }, "url is for a request"],
    [{ url: "/token", timeout: "1s" }, "timeout is for a command"],
    [{ ttl: "1m" }, 'shared.token needs "url" or "command"'],
  ])("refuses %j", async (token, words) => {
    const space = batch(jobFor(await vendor(), { shared: { token } }), rows(1))
    expect((await space.run(2)).stderr).toContain(words)
  })
})

describe("Auth.command", () => {
  const node = (code, options = {}) => Auth.command(process.execPath, ["-e", code], options)

  it("gives the output as a secret", async () => {
    const output = await Effect.runPromise(node("console.log(process.env.WORD)", { env: { WORD: "sesame" } }))
    expect([String(output), Redacted.value(output)]).toEqual(["<redacted>", "sesame"])
  })

  it.each([
    [Auth.command("bide-has-no-such-program"), "bide-has-no-such-program was not found"],
    [node(""), "printed nothing"],
    [node("console.log('x'.repeat(2e6))"), "printed more than the limit of 1 MB"],
    [node("setInterval(() => {}, 1000)", { timeout: "1 second" }), "did not end within 1"],
  ])("says what went wrong (%#)", async (command, words) => {
    expect((await Effect.runPromise(Effect.flip(command))).message).toContain(words)
  })

  it("kills the program when it is interrupted", async () => {
    const { at, dir, read } = workspace()
    const code = "require('fs').writeFileSync('pid', String(process.pid)); setInterval(() => {}, 1000)"
    const started = Effect.promise(() => until(() => fs.existsSync(at("pid")) && read("pid") !== ""))
    await Effect.runPromise(Effect.raceFirst(node(code, { cwd: dir }), started))
    await expect
      .poll(() => Effect.runSync(Effect.isSuccess(Effect.try(() => process.kill(Number(read("pid")), 0)))))
      .toBe(false)
  })
})
