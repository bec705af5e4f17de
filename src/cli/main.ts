#!/usr/bin/env node
import { readFileSync } from "node:fs"
import { printable } from "../text/Words.js"
import { packageFile } from "../runner/packageFile.js"
import { load } from "./bundle.js"
import { parse } from "./parse.js"

// A reader that has gone, as with `| head`, is no reason to stop.
process.stdout.on("error", () => {})
process.stderr.on("error", () => {})

const parsed = parse(process.argv.slice(2))
switch (parsed._tag) {
  case "Help":
    process.stdout.write(parsed.text)
    break
  case "Version":
    process.stdout.write(
      `${(JSON.parse(readFileSync(packageFile("package.json"), "utf8")) as { version: string }).version}\n`,
    )
    break
  case "Wrong":
    process.stderr.write(`${printable(parsed.text)}\n`)
    process.exitCode = 2
    break
  case "Run": {
    const { keep, launch } = load(parsed.invocation.command)
    await launch(parsed.invocation, keep)
  }
}
