/** Makes a job's handle from values that a person has looked up. */
import * as Effect from "effect/Effect"
import type { Context } from "../engine/Operation.js"
import * as Words from "../text/Words.js"
import type { Job } from "./Job.js"
import { type Unworkable, unworkable } from "./language/Unworkable.js"
import { type Handle, type Item, type Setting, Visit } from "./request/Visit.js"
import { beginnings, describing } from "./steps/beginnings.js"
import { type Captures, memoryOf } from "./steps/remember.js"

const isEarly = (step: string): boolean => step === "prepare" || step === "submit"

const earlyCaptures = ({ requests }: Job): ReadonlyArray<string> =>
  requests.flatMap(({ capture, step }) => (isEarly(step) ? capture.map(([name]) => name) : []))

/** The names without which a job cannot be polled and collected. */
export const namesToAttach = (job: Job): ReadonlyArray<string> => {
  const read = job.requests
    .flatMap(({ holes, step }) => (step === "poll" || step === "download" ? holes : []))
    .flatMap(({ names }) => names)
  const byConvention = job.poll?.request.url.length === 0 && job.submit.request.method === "POST"
  return [...new Set([...earlyCaptures(job).filter((name) => read.includes(name)), ...(byConvention ? ["url"] : [])])]
}

/** `earlier` is what the item knew before, such as its cookies. The values also stand for the fields of the submit's reply. */
export const attachment = (
  job: Job,
  setting: Setting,
  context: Context<Item>,
  earlier: Handle | undefined,
  values: Captures,
): Effect.Effect<Handle, Unworkable> =>
  Effect.gen(function* () {
    if (job.poll === undefined && job.downloads.length === 0)
      return yield* unworkable("the job file has no poll and no download, so there is no job to follow")
    const { capture } = job.submit.request
    // What named the earlier job must not be mixed with the new one's names.
    const kept = Object.entries(earlier?.captured ?? {}).filter(([name]) => !capture.some(([own]) => own === name))
    const captured = Object.fromEntries(kept)
    const known = [...earlyCaptures(job), ...namesToAttach(job)]
    const readsReply = job.poll?.request.holes.some(({ readsReply }) => readsReply) ?? false
    const stray = Object.keys(values).find((name) => !known.includes(name))
    if (stray !== undefined && !readsReply)
      return yield* unworkable(`the job file captures nothing called ${stray}.${Words.didYouMean(stray, known)}`)
    const missing = namesToAttach(job).filter((name) => !(name in values || name in captured))
    if (missing.length > 0) return yield* unworkable(`the job file also needs ${Words.list(missing)}`)

    const visit = yield* Visit.open(setting, context, { captured, cookies: earlier?.cookies, home: earlier?.home })
    const base = earlier?.home ?? job.base?.href ?? [...job.trusted][0]
    if (base === undefined) return yield* unworkable("the job file has no baseUrl, so the job's server is not known")
    const started = yield* beginnings(job, memoryOf(job)).adopt(visit, describing(base, values), values)
    return started.options.handle!
  })
