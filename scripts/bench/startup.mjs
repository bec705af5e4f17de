import { bin, medians, start, whole } from "./support.mjs"

export const measure = async () => {
  const timed =
    (...args) =>
    async () =>
      1000 * (await start(process.execPath, args, { gauged: false }).ended).seconds
  const { help, node } = await medians(21, { help: timed(bin, "--help"), node: timed("-e", "0") })
  return [
    {
      what: "bide --help over node -e 0",
      value: `${(help / node).toFixed(1)}x (${whole(help)} and ${whole(node)} ms)`,
      target: "at most 4x",
      met: help <= 4 * node,
    },
  ]
}
