/** Runs a recipe against stand-ins in memory or, with `real`, on loopback, and against nothing else. */
import fs from "node:fs"
import path from "node:path"
import { expect } from "vitest"
import YAML from "yaml"
import { root } from "../support/cli.js"
import * as Real from "../support/real.js"
import * as Virtual from "../support/virtual.js"

export const folder = path.join(root, "examples/recipes")

/** Any host that is written after a scheme. A regular expression's `:\/\/` is none. */
const address = /https?:\/\/[^/"\s\\]+/g

/**
 * `hosts` maps each origin in the recipe to its stand-in. `set` changes fields by their path, and `files` adds or
 * replaces files. Only the pace differs from the recipe otherwise.
 */
export const recipe = (name, { env = {}, files = {}, hosts, real = false, set = {} }) => {
  const { until, workspace } = real ? Real : Virtual
  const own = Object.fromEntries(
    fs.readdirSync(path.join(folder, name)).map((file) => [file, fs.readFileSync(path.join(folder, name, file))]),
  )
  const document = YAML.parseDocument(own["job.yaml"].toString())
  const pace = { ...(document.get("poll") !== false && { "poll.every": "20ms" }), "limits.rate": "1000/s" }
  for (const field of ["min", "max"]) if (document.hasIn(["poll", field])) document.deleteIn(["poll", field])
  for (const [field, value] of Object.entries({ ...pace, ...set })) document.setIn(field.split("."), value)

  const job = JSON.stringify(document.toJS()).replace(address, (origin) => hosts[origin]?.url ?? origin)
  const standIns = Object.values(hosts).map(({ url }) => url)
  for (const url of standIns) expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/)
  expect(job.match(address).filter((origin) => !standIns.includes(origin))).toEqual([])
  expect(JSON.parse(job).baseUrl).toMatch(/^http:\/\/127\.0\.0\.1:\d+(\/|$)/)

  const space = workspace({ ...own, ...files, "job.yaml": job }, env)
  return {
    ...space,
    /** The recipe's own items, and then these rows. */
    add: (...rows) => space.write("items.csv", space.read("items.csv") + rows.join("\n") + "\n"),
    byKey: () => Object.fromEntries(space.results().map((line) => [line.key, line])),
    /** Each item's result, or else its error. */
    outcomes: () =>
      Object.fromEntries(space.results().map(({ error, key, result }) => [key, result ?? error?.message])),
    /** Stops a run once `isWaiting`, and cancels its jobs. */
    cancel: async (isWaiting) => {
      const { child, ended } = space.startRun()
      await until(isWaiting)
      child.kill("SIGINT")
      await ended
      await space.bide(0, ["cancel", "job.yaml"])
    },
  }
}

/** Gives the values one after another for each key, and then the last for ever. */
export const script = () => {
  const turns = new Map()
  return (key, values) => values[Math.min(turns.set(key, (turns.get(key) ?? -1) + 1).get(key), values.length - 1)]
}

/** An OAuth server's memory: only the latest token is good, until `expire`. */
export const tokens = () => {
  let current
  const state = {
    issued: 0,
    issue: () => (current = `token-${++state.issued}-zq`),
    expire: () => (current = undefined),
    allows: ({ headers }) => current !== undefined && headers.authorization === `Bearer ${current}`,
  }
  return state
}

export const formOf = ({ text }) => Object.fromEntries(new URLSearchParams(text))

export const partsOf = ({ bytes, headers }) =>
  new Response(bytes, { headers: { "content-type": headers["content-type"] } }).formData()
