import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import * as Codec from "../../engine/Codec.js"
import { identifyAll } from "../../engine/intake/identify.js"
import { refusal } from "../../engine/given.js"
import type { Job } from "../../job/Job.js"
import { aboutLostSubmits } from "../../job/lostSubmit.js"
import { packOf } from "../../job/packs/sample.js"
import { preview } from "../../job/preview.js"
import { type Item, keyOf, settingOf } from "../../job/toOperation.js"
import { type Survey, survey } from "../../runner/survey.js"
import { InputError } from "../../text/InputError.js"
import * as Words from "../../text/Words.js"
import { checkTransform, readAll } from "../batch/dryRun.js"
import { type Input, loadJob } from "../batch/inputs.js"
import { outlook } from "../batch/outlook.js"
import { understood } from "../batch/understood.js"
import type { Command } from "../Command.js"
import * as Terminal from "../terminal/Terminal.js"

/** The first item, or the first pack. */
const firstOf = (job: Job, { items }: Input, surveyed: Survey | undefined) =>
  Effect.gen(function* () {
    if (job.pack) {
      if (surveyed?.first === undefined) return undefined
      const { group, members } = surveyed.first
      const places = new Set(members)
      const rows = Stream.zipWithIndex(Stream.take(items, members.at(-1)! + 1)).pipe(
        Stream.filter(([, index]) => places.has(index)),
        Stream.mapBoth({ onSuccess: ([item]) => item, onFailure: ({ message }) => refusal("pack", message) }),
      )
      return { item: packOf(job, rows, members.length, group), key: "pack-1" }
    }
    const item = Option.getOrUndefined(yield* Stream.runHead(items))
    const identity = { key: keyOf(job), codec: Codec.make<Item>(undefined) }
    return item && { item, key: (yield* Effect.orDie(identifyAll(identity, [item], 0)))[0]!.key }
  })

export const command: Command = (invocation) =>
  Effect.gen(function* () {
    const [jobPath, itemsPath] = invocation.operands as [string, string?]
    const job = yield* loadJob(jobPath, invocation.flags)
    yield* checkTransform(job)
    yield* job.tls
    const columns = job.columns.filter(({ required }) => required).map(({ name }) => name)
    const input = itemsPath === undefined && columns.length > 0 ? undefined : yield* readAll(job, invocation)
    const surveyed = input && (yield* survey(job, input.items))
    const first = input && (yield* firstOf(job, input, surveyed))
    const about =
      itemsPath !== undefined
        ? `, with ${Words.count(input!.count, "item")} in ${itemsPath}`
        : columns.length > 0
          ? `. Its items need ${Words.list(columns)}`
          : ""
    const requests = yield* Effect.mapError(
      preview(job, settingOf(job, itemsPath), first),
      ({ message }) =>
        new InputError({ place: { file: job.path }, problem: `the first request cannot be made: ${message}` }),
    )
    const packs = surveyed ? yield* outlook(job, input, surveyed) : []
    const pack =
      job.pack && surveyed?.first ? `, with a pack of ${Words.count(surveyed.first.members.length, "row")}` : ""
    const facts = input?.source ? `\n\n${[yield* understood(input.source, input.count), ...packs].join("\n")}\n` : " "
    yield* Terminal.print(
      Words.printable(
        `${jobPath} is in order${about}.${facts}Nothing was sent. A run would begin like this${pack}:\n\n${requests}\n\n${aboutLostSubmits(job)}\n`,
      ),
    )
    return 0
  })
