/** Follows a request's pages, by their links or by a cursor. */
import * as Effect from "effect/Effect"
import type { View } from "../../http/View.js"
import type { Paged } from "../file/steps.js"
import * as Expression from "../language/Expression.js"
import * as Template from "../language/Template.js"
import { attempt } from "../language/Unworkable.js"
import type { Client, Failure, Sending } from "./Client.js"
import { holesOf, type Request } from "./Request.js"
import { pageFor } from "./rules.js"
import * as Url from "./url.js"
import type { Visit } from "./Visit.js"

const mostPages = 100_000

/** The next page's URL is whole, so the first one's is not part of it. */
const linked = (request: Request): Request => {
  const written = [...Template.holesOf(request.url), ...holesOf(request.query)]
  return { ...request, query: [], holes: request.holes.filter((hole) => !written.includes(hole)) }
}

/** Calls `take` with each page, and gives the last. `take` may give the page back with its text. */
export const eachPage = (
  client: Client,
  { cursor, next, request }: Paged,
  visit: Visit,
  first: Sending,
  take: (page: View) => Effect.Effect<View, Failure>,
): Effect.Effect<View, Failure> =>
  Effect.gen(function* () {
    const { step } = request
    const rule = next ?? cursor
    const readsJson = pageFor([rule]) !== undefined
    const seen = new Set<string>()
    let sending = cursor ? { ...first, local: { ...first.local, cursor: undefined } } : first
    while (true) {
      const page = yield* Effect.flatMap(client.send(sending.link ? linked(request) : request, visit, sending), take)
      const found =
        rule && (yield* client.reading(step, page, Expression.evaluate(rule, visit.scope(page, sending.local))))
      const values = Expression.toList(found === false ? undefined : found)
      // A cursor may be a list, such as the last row's sort keys.
      const value = cursor && values.length > 0 ? found : (values[0] ?? "")
      if (value === "") {
        const isBroken = attempt(() => readsJson && !page.isBlank && page.body === undefined)
        return (yield* client.reading(step, page, isBroken))
          ? yield* client.puzzled(step, page, "a page should be JSON and is not, so it may not be the last")
          : page
      }

      let target = Template.toText(value)
      if (next) {
        seen.add(page.reply.url)
        const url = yield* client.reading(
          step,
          page,
          attempt(() => Url.resolve(target, page.reply.url)),
        )
        target = url.href.replace(/#.*/, "")
      }
      if (seen.has(target))
        return yield* client.refuse(step, `the pages form a loop: ${next ? "next" : "cursor"} leads back to ${target}`)
      if (seen.add(target).size > mostPages)
        return yield* client.refuse(step, `there are more pages than the limit of ${mostPages}`)
      sending = {
        ...first,
        onBuilt: undefined,
        ...(next ? { link: target } : { local: { ...first.local, cursor: value } }),
      }
    }
  })
