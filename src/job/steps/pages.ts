/** One download, page by page: into a file, or into memory as the latest reply. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { Folder } from "../../../services/Folder.js"
import { View } from "../../http/View.js"
import type { Download } from "../file/steps.js"
import * as Expression from "../language/Expression.js"
import * as Template from "../language/Template.js"
import { attempt } from "../language/Unworkable.js"
import type { Client, Failure, Terms } from "../request/Client.js"
import { holesOf } from "../request/Request.js"
import * as Url from "../request/url.js"
import type { Visit } from "../request/Visit.js"

const mostPages = 100_000
const largestRead = 32 * 1024 * 1024

export interface Fetch {
  readonly client: Client
  readonly download: Download
  readonly visit: Visit
  readonly terms: Terms
}

/** Calls `take` with each page, and gives the last. `take` may give the page back with its text. */
const eachPage = (
  { client, download, terms, visit }: Fetch,
  take: (page: View) => Effect.Effect<View, Failure>,
): Effect.Effect<View, Failure> =>
  Effect.gen(function* () {
    const { next, request } = download
    // The next page's URL is whole, so the first one's is not part of it.
    const written = [...Template.holesOf(request.url), ...holesOf(request.query)]
    const later = { ...request, query: [], holes: request.holes.filter((hole) => !written.includes(hole)) }
    const seen = new Set<string>()
    for (let link: string | undefined; ;) {
      const page: View = yield* Effect.flatMap(
        link === undefined
          ? client.send(request, visit, terms)
          : client.send(later, visit, { ...terms, link, onBuilt: undefined }),
        take,
      )
      const value =
        next && (yield* client.reading("download", page, Expression.evaluate(next, visit.scope(page, terms.local))))
      const [target = ""] = Expression.toList(value === false ? undefined : value).map(Template.toText)
      if (target === "") return page
      seen.add(link ?? page.reply.url).add(page.reply.url)
      link = (yield* client.reading(
        "download",
        page,
        attempt(() => Url.resolve(target, page.reply.url)),
      )).href.replace(/#.*/, "")
      if (seen.has(link)) return yield* client.refuse("download", `the pages form a loop: next leads back to ${link}`)
      if (seen.size >= mostPages)
        return yield* client.refuse("download", `there are more pages than the limit of ${mostPages}`)
    }
  })

const withText = ({ reply }: View, text: string): View => new View({ ...reply, text })

/** Lists are joined into one, other JSON becomes a list of pages, and text is joined as text. */
const join = (pages: ReadonlyArray<View>, dropHeader: boolean): View => {
  const texts = pages.map(({ reply }) => reply.text).filter((text) => text !== "")
  const lines = texts.map((text, index) => (dropHeader && index > 0 ? text.replace(/^.*\r?\n?/, "") : text))
  const text = lines.reduce(
    (whole, more) => (whole === "" || more === "" || whole.endsWith("\n") ? whole + more : `${whole}\n${more}`),
    "",
  )
  const bodies = pages.filter((page) => !page.isBlank).map(({ body }) => body)
  return new View({ ...pages.at(-1)!.reply, text }, { value: bodies.includes(undefined) ? undefined : bodies.flat() })
}

/** Counts the text that one download keeps in memory. */
export const allowance = (client: Client): ((page: View) => Effect.Effect<View, Failure>) => {
  let left = largestRead
  return (page) =>
    (left -= page.reply.text.length) < 0
      ? client.refuse("download", "the replies add up to more than the limit of 32 MB. Save them to a file with to")
      : Effect.succeed(page)
}

export const read = (fetch: Fetch, count: ReturnType<typeof allowance>): Effect.Effect<View, Failure> => {
  const { client, download, terms, visit } = fetch
  if (download.next === undefined) return Effect.flatMap(client.send(download.request, visit, terms), count)
  const pages: Array<View> = []
  return Effect.flatMap(
    eachPage(fetch, (page) => Effect.tap(count(page), () => pages.push(page))),
    (last) =>
      client.reading(
        "download",
        last,
        attempt(() => join(pages, download.dropHeader)),
      ),
  )
}

const readsText = ({ names, variables }: Expression.Expression): boolean =>
  names.includes("body") || names.includes("text") || variables.includes("css")

/** Gives the last reply, with its text only if `next` or a capture reads that. */
export const save = (fetch: Fetch, folder: Context.Tag.Service<Folder>, name: string): Effect.Effect<View, Failure> => {
  const { client, download, terms, visit } = fetch
  const { dropHeader, next, request } = download
  const { scratch } = folder
  const needsText = [next, ...request.capture.map(([, value]) => value)].some((one) => one && readsText(one))
  if (next === undefined && !needsText)
    return client.send(request, visit, { ...terms, save: { path: folder.pathOf(name), scratch } })

  return Effect.gen(function* () {
    const pages = yield* folder.pages(name)
    const last = yield* eachPage({ ...fetch, terms: { ...terms, save: { path: pages.page, scratch } } }, (page) =>
      Effect.gen(function* () {
        // Bytes are joined exactly, unless that would run two records together.
        const lines =
          dropHeader ||
          /csv|tab-separated|json/.test(page.reply.headers["content-type"] ?? "") ||
          /\.([ct]sv|jsonl|ndjson)$/i.test(name)
        yield* pages.append({ lines, dropHeader })
        const text = needsText ? yield* pages.read(largestRead) : ""
        return text === undefined
          ? yield* client.refuse("download", "a page that is read is larger than the limit of 32 MB")
          : withText(page, text)
      }),
    )
    yield* pages.publish
    return last
  }).pipe(Effect.scoped)
}
