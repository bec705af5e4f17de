// How soon the command answers, and how soon a small run sends its first request.
import { bin, medians, other, start, whole, withBench } from "./support.mjs"

const firstRequests = () =>
  withBench(({ prepare, reset, runWith }) => {
    const timed = (command) => async () => {
      prepare(3)
      await reset()
      const began = Date.now()
      await runWith(command).ended
      return (await reset()).firstAt - began
    }
    return medians(21, { ours: timed(bin), ...(other && { before: timed(other) }) })
  })

export const measure = async () => {
  const timed =
    (...args) =>
    async () =>
      1000 * (await start(process.execPath, args, { gauged: false }).ended).seconds
  const { help, node } = await medians(21, { help: timed(bin, "--help"), node: timed("-e", "0") })
  const { before, ours } = await firstRequests()
  return [
    {
      what: "bide --help over node -e 0",
      value: `${(help / node).toFixed(1)}x (${whole(help)} and ${whole(node)} ms)`,
      target: "at most 4x",
      met: help <= 4 * node,
    },
    {
      what: "A small run's first request",
      value: `${whole(ours)} ms${other ? `, ${(ours / before).toFixed(2)}x the other build's ${whole(before)} ms` : ""}`,
      target: other ? "half of release 0.1's" : "within 500 ms",
      met: ours <= (other ? before / 2 : 500),
    },
  ]
}
