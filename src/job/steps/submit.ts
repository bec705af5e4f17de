/** `submit`: the one request that costs money. */
import * as Effect from "effect/Effect"
import * as Eager from "../../../base/eager.js"
import type { Reply } from "../../../services/Poller.js"
import type * as Operation from "../../engine/Operation.js"
import { View } from "../../http/View.js"
import { type Unworkable, unworkable } from "../language/Unworkable.js"
import type { Client, Failure, Sending } from "../request/Client.js"
import { firstMatch, leniently, pageFor } from "../request/rules.js"
import { bare } from "../request/url.js"
import { type Handle, type Setting, type Subject, Visit } from "../request/Visit.js"
import { allCaptures } from "./remember.js"
import type { Started } from "./beginnings.js"
import { type Start, stopsAtRedirect } from "./start.js"

/** A reply that could not be read, kept for a job file that can. It is stored in ledgers. */
interface Clue {
  readonly reply: Reply
  readonly redirected: boolean
  /** What the item knew before. */
  readonly prepared: Handle
}

const largestClue = 256 * 1024

const clueOf = ({ secrets }: Client, visit: Visit, { reply }: View, redirected: boolean): Clue | undefined => {
  const { "set-cookie": _, ...headers } = reply.headers
  const plain = bare(reply.url)
  const url = secrets.mask(plain) === plain ? plain : new URL(plain).origin
  return reply.text.length > largestClue
    ? undefined
    : { reply: { ...reply, url, headers, text: secrets.mask(reply.text) }, redirected, prepared: visit.save() }
}

export const submit = (client: Client, start: Start): ((visit: Visit) => Effect.Effect<Started, Failure>) => {
  const { downloads, functions, poll, submit } = client.job
  const { request } = submit
  const stops = stopsAtRedirect(request, ...(poll?.request.holes ?? []))
  const isPage = pageFor([...request.capture.map(([, value]) => value), ...(poll?.request.holes ?? [])])
  const rules = [
    ["busy", submit.busy],
    ["exists", submit.exists],
    ["failed", submit.failed],
  ] as const
  const inspects = rules.some(([, rule]) => rule) || functions.has("header")

  /** A refusal is waited out, unless a rule singles out its very status. */
  const rulesFor = ({ reply: { retryAfter, status } }: View): ReadonlyArray<(typeof rules)[number]> =>
    status === 429 || (status === 503 && retryAfter !== undefined)
      ? rules.filter(([name, rule]) => name !== "busy" && rule?.source.includes(`= ${status}`))
      : rules

  /** The reply says that the job is there, and is no result of it. */
  const existing = (visit: Visit, view: View): Effect.Effect<Started, Unworkable> =>
    poll === undefined && downloads.length === 0
      ? unworkable("this reply does not hold its result")
      : Effect.flatMap(allCaptures(request, visit, view), (found) => {
          const { location } = view.reply.headers
          return start.adopt(visit, view, poll?.request.url.length === 0 ? { url: location, ...found } : found)
        })

  return Eager.fn(function* (visit) {
    let sentTo: URL | undefined
    let matched = undefined as (typeof rules)[number][0] | undefined
    const inspect: Sending["inspect"] = (view) =>
      Effect.gen(function* () {
        matched = yield* client.reading("submit", view, leniently(view, firstMatch(rulesFor(view), visit.scope(view))))
        if (matched) yield* client.note(() => `submit.${matched} holds`)
        if (matched === "busy") return "busy"
        return matched || stops(view) ? "accept" : undefined
      })
    const onBuilt = (url: URL): void => void (sentTo = url)

    const view = yield* client.send(request, visit, { inspect: inspects ? inspect : undefined, isPage, onBuilt })
    if (matched === "failed")
      return yield* client.turnedDown(
        view,
        yield* client.words(submit.error, visit.scope(view), "the server rejected it"),
      )
    if (matched === "exists")
      return yield* Effect.mapError(existing(visit, view), ({ message }) =>
        client.puzzled("submit", view, `its job is there already, but ${message}`, { exists: true }),
      )
    const redirected = view.reply.url !== sentTo?.href
    return yield* Eager.catchAll(start.read(visit, view, redirected), (error) =>
      error._tag === "Unworkable"
        ? client.puzzled("submit", view, error.message, {
            astray: isPage?.(view),
            clue: clueOf(client, visit, view, redirected),
          })
        : error,
    )
  })
}

/** Reads a kept reply as today's job file would have. */
export const reread =
  <Of extends Subject>(start: Start, setting: Setting) =>
  (clue: unknown, { item, key, submitId }: Operation.Wanted<Of>): Effect.Effect<Handle | undefined> => {
    const { prepared, redirected, reply } = clue as Clue
    return Visit.open(setting, { item, key, submitId }, prepared).pipe(
      Effect.flatMap((visit) => start.read(visit, new View(reply), redirected)),
      Effect.match({ onFailure: () => undefined, onSuccess: ({ options }) => options.handle }),
    )
  }
