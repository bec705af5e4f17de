import fs from "node:fs"
import path from "node:path"
import { expect, it } from "vitest"
import { root, workspace } from "../support/cli.js"

it("keeps a command's bytecode, and replaces what V8 refuses", async () => {
  const work = workspace({
    "package.json": { name: "bide", type: "module", exports: { "./package.json": "./package.json" } },
  })
  for (const name of ["main.js", "commands.cjs"])
    work.write(`dist/cli/${name}`, fs.readFileSync(`${root}/dist/cli/${name}`))
  fs.symlinkSync(`${root}/examples`, work.at("examples"), "junction")
  const completions = () => work.launch(process.execPath, ["dist/cli/main.js", "completions", "bash"]).ended
  const kept = () => fs.readdirSync(work.at("dist/cli")).filter((name) => name.includes(".bytecode"))

  const first = await completions()
  expect([first.code, kept()]).toEqual([0, [expect.stringMatching(/^completions\.\w{16}\.v[\d.]+\.bytecode$/)]])
  const saved = work.at(path.join("dist/cli", kept()[0]))
  const { ino } = fs.statSync(saved)
  expect([await completions(), fs.statSync(saved).ino]).toEqual([first, ino])

  fs.writeFileSync(saved, "not bytecode")
  expect(await completions()).toEqual(first)
  expect(fs.statSync(saved).size).toBeGreaterThan(100_000)
})
