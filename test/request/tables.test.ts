import { expect, it } from "@effect/vitest"
import fs from "node:fs"
import * as Lifecycle from "../../src/engine/Lifecycle.js"
import * as Policy from "../../src/request/Policy.js"
import * as Route from "../../src/request/Route.js"
import * as Verdict from "../../src/request/Verdict.js"

const architecture = fs.readFileSync(new URL("../../docs/architecture.md", import.meta.url), "utf8")

/** Each arrow between two states, as `from event to`. */
const drawn = (heading) =>
  [
    ...architecture
      .split(heading)[1]
      .split("```")[1]
      .matchAll(/(\w+) --> (\w+): (.*)/g),
  ]
    .flatMap(([, from, to, events]) => events.split(", ").map((event) => `${from} ${event} ${to}`))
    .sort()
const arrows = (table) =>
  Object.entries(table).flatMap(([from, row]) => Object.entries(row).map(([event, to]) => ({ from, event, to })))
const tabled = (table) =>
  arrows(table)
    .filter(({ from, to }) => from !== to)
    .map(({ event, from, to }) => `${from} ${event} ${to}`)
    .sort()

it("draws an item's life as its table has it", () =>
  expect(drawn("## An item's life")).toEqual(tabled(Lifecycle.transitions)))

it("draws a route's health as its table has it", () =>
  expect(drawn("## A service's health")).toEqual(tabled(Route.transitions)))

it("leads back to a first submit only on proof that no job is there, or on the user's word", () => {
  const back = tabled(Lifecycle.transitions).filter((arrow) => arrow.endsWith(" queued"))
  expect(back).toEqual([
    "dead Dropped queued",
    "dead Retry queued",
    "doubted NotFound queued",
    "doubted Ordered queued",
    "rechecking Again queued",
    "rechecking Gone queued",
    "sending Refused queued",
    "unsure Ordered queued",
    "waiting Again queued",
  ])
})

it("writes for every event an entry that reads back as the phase of the table", () => {
  const fresh = { state: "queued", submitId: null, handle: null, submittedAt: null, endedAt: null, error: null }
  const reached = new Map([["queued", fresh]])
  for (const [from, entry] of reached)
    for (const [_tag, to] of Object.entries(Lifecycle.transitions[from])) {
      const event = { _tag, submitId: "s", handle: "1", result: "1", remark: { message: "m" }, before: fresh }
      const next = { ...entry, ...Lifecycle.after(entry, event, 5) }
      expect(`${from} ${_tag} ${Lifecycle.phaseOf(next)}`).toBe(`${from} ${_tag} ${to}`)
      if (!reached.has(to)) reached.set(to, next)
    }
  expect([...reached.keys()].sort()).toEqual(Object.keys(Lifecycle.transitions).sort())
})

it.each([
  [200, {}, "{}", "accepted", true],
  [302, { location: "/x" }, "", "moved", true],
  [307, { location: "/x" }, "", "moved", false],
  [400, {}, "", "rejected", false],
  [401, {}, "", "denied", false],
  [403, {}, "", "forbidden", false],
  [404, {}, '{"error":"no such job"}', "missing", false],
  [404, {}, "<html>Not found", "astray", false],
  [408, {}, "", "broken", true],
  [429, {}, "", "limited", false],
  [500, {}, "", "broken", true],
  [502, {}, "", "away", true],
  [503, {}, "", "away", false],
  [504, {}, "", "away", true],
])("takes %i with %o and %j for %s, and the server to have acted: %s", (status, headers, text, meaning, acted) =>
  expect(Verdict.ofReply({ status, headers, text }, undefined)).toMatchObject({ meaning, acted }),
)

const situation = { now: 0, until: 1000, attempts: 3, repeatable: true, isNew: false, credentialsAge: undefined }
const actionOf = (verdict, history, more, blame) => {
  const given = [verdict, { ...Policy.untried, ...history }, { ...situation, ...more }]
  return Policy.inTheUsualWay(...given) ?? Policy.inTrouble(...given, blame)
}

it.each([
  [[500], {}, {}, "item", "retry"],
  [[500], { attempts: 2 }, {}, "item", "fail"],
  [[500], { attempts: 2 }, {}, "unknown", "ask"],
  [[500], { attempts: 2 }, {}, "service", "hold"],
  [[500], {}, {}, "outage", "hold"],
  [[429, 500], { attempts: 9 }, {}, "item", "wait"],
  [[429, 5000], {}, {}, "item", "late"],
  [[404], {}, { isNew: true }, "item", "nudge"],
  [[401], {}, { credentialsAge: 0 }, "item", "refresh"],
  [[401], { refreshes: 1 }, { credentialsAge: 0 }, "item", "fail"],
  [[401], { refreshes: 1 }, { credentialsAge: 2000 }, "item", "refresh"],
  [[401], { acted: true }, { credentialsAge: 0, repeatable: false }, "item", "fail"],
])("answers %j after %o in %o, blamed on %s, with %s", (reply, history, more, blame, action) =>
  expect(actionOf(Verdict.ofStatus(...reply), history, more, blame)).toBe(action),
)

it("never sends again what may have been acted on and cannot be repeated", () => {
  const statuses = Array.from({ length: 300 }, (_, n) => Verdict.ofStatus(300 + n))
  const doubtful = [...statuses, ...Object.values(Verdict.ofMishap)].filter(({ acted }) => acted)
  const actions = doubtful.flatMap((verdict) =>
    ["item", "unknown", "service", "outage"].map((blame) =>
      actionOf(verdict, {}, { repeatable: false, credentialsAge: 0 }, blame),
    ),
  )
  expect(new Set(actions)).toEqual(new Set(["fail"]))
})
