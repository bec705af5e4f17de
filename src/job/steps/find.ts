/** `find`: looks in the service's listing for the jobs of submits whose replies were lost. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Operation from "../../engine/Operation.js"
import type { View } from "../../http/View.js"
import * as Json from "../../text/Json.js"
import { type Find, ownNames } from "../file/find.js"
import * as Expression from "../language/Expression.js"
import { attempt, type Unworkable, unworkable } from "../language/Unworkable.js"
import type { Client, Failure, Sending } from "../request/Client.js"
import { eachPage } from "../request/paging.js"
import { pageFor } from "../request/rules.js"
import { type Handle, type Setting, type Subject, Visit } from "../request/Visit.js"
import { describing } from "./beginnings.js"
import { allCaptures } from "./remember.js"
import type { Start } from "./start.js"

type Wanted = Operation.Wanted<Subject>

interface Found {
  readonly key: string
  readonly handle: Handle
}

/** No match proves something only in a reply that is the listing. Some services leave out an empty list, and say `{}`. */
const checkListing = ({ references }: Expression.Expression, { body, reply }: View): void => {
  const fields = references.filter(({ name }) => name === "body").map(({ field }) => field)
  if (fields.length === 0 || reply.status === 404 || reply.status === 204 || Array.isArray(body)) return
  if (!Predicate.isRecord(body)) throw unworkable("the listing is no JSON object or list")
  const isThere = (field: string | undefined): boolean => field === undefined || Object.hasOwn(body, field)
  if (Object.keys(body).length > 0 && !fields.some(isThere))
    throw unworkable(`the listing has no ${fields[0]}, which match reads`)
}

const isInAList = (value: unknown, text: string): boolean =>
  Array.isArray(value)
    ? Json.stringify(value).includes(text)
    : Predicate.isRecord(value) && Object.values(value).some((part) => isInAList(part, text))

export const find = <Of extends Subject>(
  client: Client,
  start: Start,
  setting: Setting,
  section: Find,
): Operation.Find<Of, Handle, Visit, Failure, never> => {
  const { job } = client
  const { capture, lag, match, request } = section
  const own = ownNames(job)
  const each = request.holes.some((hole) => hole.names.some((name) => own.includes(name)))
  const bySubmitId = /\bsubmitId\b/.test(match.source)
  const sending: Sending = {
    isPage: pageFor([match]),
    // Where one job is asked for, and the match tests the status, a 404 is an answer.
    inspect: ({ reply }) =>
      Effect.succeed(each && reply.status === 404 && match.names.includes("status") ? "accept" : undefined),
  }

  const open = ({ item, key, remembered, submitId }: Wanted): Effect.Effect<Visit> =>
    Visit.open(setting, { item, key, submitId }, (remembered ?? undefined) as Handle | undefined)

  /** The handles of an item's jobs on one page. */
  const jobsOn = (page: View, wanted: Wanted, visit: Visit): Effect.Effect<ReadonlyArray<Handle>, Unworkable> =>
    Effect.gen(function* () {
      const matches = Expression.toList(yield* Expression.evaluate(match, visit.scope(page)))
      const handles: Array<Handle> = []
      for (const one of matches.filter((one) => one !== false)) {
        const finder = Object.assign(yield* open(wanted), { shared: visit.shared })
        const view = one === true ? page : describing(page.reply.url, one)
        const found = yield* capture
          ? allCaptures({ capture, step: "submit" }, finder, page, { match: one })
          : allCaptures(job.submit.request, finder, view)
        handles.push((yield* start.adopt(finder, view, found)).options.handle!)
      }
      return handles
    })

  /** A slip in `match` must not pass for proof. A listing that was asked for one id may echo it inside a link. */
  const isOverlooked = ({ body, reply }: View, { submitId }: Wanted): boolean => {
    const sought = each ? `"${submitId}"` : submitId
    return bySubmitId && reply.text.includes(sought) && isInAList(body, sought)
  }

  const list = (group: ReadonlyArray<Wanted>): Effect.Effect<ReadonlyArray<Found>, Failure> =>
    Effect.gen(function* () {
      const visits = yield* Effect.forEach(group, open)
      const asker = visits[0]!
      // A listing that grows while it is read shows a job on two pages.
      const found = new Map<string, Found>()
      const read = (page: View): Effect.Effect<View, Unworkable> =>
        Effect.gen(function* () {
          yield* attempt(() => checkListing(match, page))
          for (const [index, wanted] of group.entries()) {
            const { key } = wanted
            const visit = Object.assign(visits[index]!, { shared: asker.shared })
            const handles = yield* jobsOn(page, wanted, visit)
            if (handles.length === 0 && isOverlooked(page, wanted))
              yield* unworkable(`the listing holds the submitId of ${key}, but match does not select it`)
            for (const handle of handles)
              found.set(Json.stringify([key, handle.captured, handle.held, handle.trail, handle.final?.reply.text]), {
                key,
                handle,
              })
          }
          return page
        })
      yield* eachPage(client, section, asker, sending, (page) => client.reading("find", page, read(page)))
      return [...found.values()]
    })

  /** Items with sessions of their own may each be shown other jobs. */
  const sessionOf = ({ remembered }: Wanted): string =>
    Json.stringify((remembered as Handle | undefined)?.cookies ?? null)

  return {
    lag,
    each,
    remember: job.prepare.length === 0 ? undefined : (visit) => visit.save(),
    search: (wanted) => Effect.map(Effect.forEach(Object.values(Arr.groupBy(wanted, sessionOf)), list), Arr.flatten),
  }
}
