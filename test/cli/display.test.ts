import { expect, it } from "vitest"
import { panel, plainLine } from "../../src/cli/terminal/display.js"

const snapshot = {
  counts: { done: 4000, failed: 500, unsure: 0, cancelled: 0, waiting: 1500, submitting: 0, queued: 4000 },
  halted: undefined,
  traffic: { inFlight: 0, pausedFor: 39_200, slowedTo: undefined },
  pace: 4.25,
  rate: { limit: 10, millis: 1000 },
  timeLeft: 754_000,
  jobs: 2000,
  failures: ["k7: \x1b[2Jindex is offline"],
}

it("shows the bar, the counts, the pace, the time left, why it waits and the latest failure", () => {
  expect(panel(snapshot, 80, false)).toEqual([
    `${"█".repeat(20)}▓▓${"▒".repeat(8)}${"░".repeat(20)}  45%  4,500 of 10,000`,
    "4,000 done · 500 failed · 1,500 waiting · 4,000 queued",
    "4.3 of 10 requests/s · about 12m 34s left · paused by the server for 40s",
    "✗ k7: \\u001b[2Jindex is offline",
  ])
})

it("fits any window", () => {
  for (let width = 10; width <= 120; width++)
    expect(
      Math.max(...panel(snapshot, width, false).map((line) => line.length)),
      `at ${width} columns`,
    ).toBeLessThanOrEqual(width)
})

it("differs with colour only by the colour", () => {
  const coloured = panel(snapshot, 60, true).join("\n")
  expect(coloured).toContain("\x1b[32m4,000 done")
  expect(coloured.replace(/\p{Cc}\[\d+m/gu, "")).toBe(panel(snapshot, 60, false).join("\n"))
})

it("says in a plain line which limit holds the batch", () => {
  const running = { ...snapshot, traffic: { ...snapshot.traffic, pausedFor: 0 } }
  expect(plainLine({ ...running, pace: 9.9 })).toMatch(
    /9\.9 of 10 requests\/s; about 12m 34s left; held by limits\.rate$/,
  )
  expect(plainLine({ ...running, jobs: 1500 })).toMatch(/held by limits\.jobs \(1,500\)$/)
})
