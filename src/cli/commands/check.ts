import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import * as Codec from "../../engine/Codec.js"
import { identifyAll } from "../../engine/intake/identify.js"
import type { Job } from "../../job/Job.js"
import { aboutLostSubmits } from "../../job/lostSubmit.js"
import { preview } from "../../job/preview.js"
import { type Item, keyOf, settingOf } from "../../job/toOperation.js"
import { InputError } from "../../text/InputError.js"
import * as Words from "../../text/Words.js"
import { checkTransform, readAll } from "../batch/dryRun.js"
import { loadJob } from "../batch/inputs.js"
import { understood } from "../batch/understood.js"
import type { Command } from "../Command.js"
import * as Terminal from "../terminal/Terminal.js"

const firstRequests = (
  job: Job,
  itemsPath: string | undefined,
  item: Item | undefined,
): Effect.Effect<string, InputError> =>
  Effect.gen(function* () {
    const [identified] = item
      ? yield* Effect.orDie(identifyAll({ key: keyOf(job), codec: Codec.make<Item>(undefined) }, [item], 0))
      : []
    return yield* Effect.mapError(
      preview(job, settingOf(job, itemsPath), item && { item, key: identified!.key }),
      ({ message }) =>
        new InputError({ place: { file: job.path }, problem: `the first request cannot be made: ${message}` }),
    )
  })

export const command: Command = (invocation) =>
  Effect.gen(function* () {
    const [jobPath, itemsPath] = invocation.operands as [string, string?]
    const job = yield* loadJob(jobPath, invocation.flags)
    yield* checkTransform(job)
    yield* job.tls
    const columns = job.columns.filter(({ required }) => required).map(({ name }) => name)
    const input = itemsPath === undefined && columns.length > 0 ? undefined : yield* readAll(job, invocation)
    const first = input && Option.getOrUndefined(yield* Stream.runHead(input.items))
    const about =
      itemsPath !== undefined
        ? `, with ${Words.count(input!.count, "item")} in ${itemsPath}`
        : columns.length > 0
          ? `. Its items need ${Words.list(columns)}`
          : ""
    const requests = yield* firstRequests(job, itemsPath, first)
    const facts = input?.source ? `\n\n${yield* understood(input.source, input.count)}\n` : " "
    yield* Terminal.print(
      Words.printable(
        `${jobPath} is in order${about}.${facts}Nothing was sent. A run would begin like this:\n\n${requests}\n\n${aboutLostSubmits(job)}\n`,
      ),
    )
    return 0
  })
