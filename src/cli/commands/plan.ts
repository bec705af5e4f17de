import * as Effect from "effect/Effect"
import { isCommand, spell } from "../../job/file/shared.js"
import type { Job } from "../../job/Job.js"
import { survey } from "../../runner/survey.js"
import * as Forecast from "../../simulation/Forecast.js"
import { InputError } from "../../text/InputError.js"
import * as Words from "../../text/Words.js"
import { readAll } from "../batch/dryRun.js"
import { loadJob } from "../batch/inputs.js"
import { outlook } from "../batch/outlook.js"
import type { Command } from "../Command.js"
import { durationFlag } from "../flags.js"
import * as Terminal from "../terminal/Terminal.js"

const limitOf = ({ options }: Job, binding: Forecast.Estimate["binding"]): string => {
  if (binding === undefined) return "No limit binds: the batch takes about as long as one job."
  const value = { jobs: 100, requests: 16, ...options }[binding]
  return `The limit that binds is limits.${binding} (${[value].flat().map(String).join(", ")}).`
}

const caveatsOf = ({ downloads, follow, options, shared }: Job, takes: number): ReadonlyArray<string> => [
  ...(downloads.some(({ base64, cursor, each, next }) => !base64 && (each ?? next ?? cursor))
    ? ["Each download is counted as one request: further files and pages come on top."]
    : []),
  ...(follow ? ["The items that follow gives rise to come on top."] : []),
  ...(takes * 1.1 > Number(options.poll?.deadline ?? 86_400_000)
    ? ["Jobs of this length would run into poll.deadline."]
    : []),
  ...shared.flatMap(({ name, source }) =>
    isCommand(source) ? Words.printable(`For shared.${name}, a run starts the program: ${spell(source)}`) : [],
  ),
]

export const command: Command = (invocation) =>
  Effect.gen(function* () {
    const { flags, operands } = invocation
    if (flags.takes === undefined)
      return yield* new InputError({
        problem: "bide plan needs to know how long one job takes",
        advice: "Add --takes, such as --takes 2m.",
      })
    const takes = yield* durationFlag("takes", flags.takes)
    const latency = yield* durationFlag("latency", flags.latency ?? "100ms")
    const job = yield* loadJob(operands[0]!, flags)
    const input = yield* readAll(job, invocation)
    const items = input.count
    const surveyed = yield* survey(job, input.items)
    const jobs = surveyed?.jobs ?? items
    const { binding, millis, requests, simulated } = yield* Forecast.estimate({
      items: jobs,
      cost: surveyed && surveyed.cost / (jobs || 1),
      takes,
      latency,
      options: job.options,
      prepares: job.prepare.length,
      downloads: job.downloads.filter(({ base64 }) => !base64).length,
      polls: job.poll !== undefined && takes > 0,
    })
    const total = Object.values(requests).reduce((sum, count) => sum + count)
    const kinds = Object.entries(requests).flatMap(([kind, count]) => (count > 0 ? [Words.count(count, kind)] : []))
    const lines = flags.json
      ? [
          JSON.stringify({
            items,
            packs: job.pack && jobs,
            cost: surveyed && Number(surveyed.cost.toPrecision(12)),
            refused: surveyed?.refused?.count,
            seconds: Math.round(millis / 1000),
            requests: { ...requests, total },
            binding: binding ?? null,
          }),
        ]
      : [
          `${Words.count(items, "item")} would take about ${Words.duration(millis)}, and ${Words.count(total, "request")}${total > 0 ? ` (${kinds.join(", ")})` : ""}.`,
          ...(surveyed ? yield* outlook(job, input, surveyed) : []),
          limitOf(job, binding),
          ...(simulated < jobs
            ? [`This is scaled up from a run of ${Words.count(simulated, job.pack ? "pack" : "item")}.`]
            : []),
          ...caveatsOf(job, takes),
        ]
    yield* Terminal.print(`${lines.join("\n")}\n`)
    return 0
  })
