/**
 * What `cli.ts` and `vendor.ts` offer, in this process and in virtual time. The folder and the ledger are real; the
 * clock, the network and the signals are not.
 */
import { onTestFinished } from "vitest"
import * as Real from "./cli.js"
import * as Vendor from "./vendor.js"
import { start } from "./virtual/command.js"
import { serve } from "./virtual/network.js"
import { reset } from "./virtual/time.js"

export { busiest, jobFor, rows } from "./vendor.js"
export { now, sleep, until } from "./virtual/time.js"
export { serve }

export const vendor = (options) => Vendor.vendor({ ...options, on: serve })

let inUse = 0

/** A folder, and the commands that run in it. */
export const workspace = (files = {}, env = {}) => {
  const real = Real.workspace(files, env)
  const { dir } = real
  const started = []
  inUse++
  onTestFinished(async () => {
    for (const { child } of started) child.kill("SIGKILL")
    await Promise.all(started.map(({ ended }) => ended))
    if (--inUse === 0) reset()
  })
  const commands = Real.commands((args, options = {}) => {
    started.push(start(args, { dir, cwd: options.cwd ?? dir, env: { ...Real.inherited, ...env, ...options.env } }))
    return started.at(-1)
  })
  return { ...real, ...commands }
}

/** A workspace with `job.yaml` and `items.csv`. */
export const batch = (job, items, files = {}, env = {}) =>
  workspace({ "job.yaml": job, "items.csv": items, ...files }, env)
