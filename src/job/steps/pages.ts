/** One download, page by page: into a file, or into memory as the latest reply. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { Folder } from "../../../services/Folder.js"
import { View } from "../../http/View.js"
import type { Download } from "../file/steps.js"
import type * as Expression from "../language/Expression.js"
import { attempt } from "../language/Unworkable.js"
import type { Client, Failure, Sending } from "../request/Client.js"
import { eachPage } from "../request/paging.js"
import type { Visit } from "../request/Visit.js"
import { awaitingResult } from "./conventional.js"

export const largestRead = 32 * 1024 * 1024

export interface Fetch {
  readonly client: Client
  readonly download: Download
  readonly visit: Visit
  readonly sending: Sending
}

const withText = ({ reply }: View, text: string): View => new View({ ...reply, text })

/** Lists are joined into one, other JSON becomes a list of pages, and text is joined as text. */
const join = (pages: ReadonlyArray<View>, dropHeader: boolean): View => {
  const texts = pages.map(({ reply }) => reply.text).filter((text) => text !== "")
  const lines = texts.map((text, index) => (dropHeader && index > 0 ? text.replace(/^.*\r?\n?/, "") : text))
  const text = lines.reduce(
    (whole, more) => (whole === "" || more === "" || whole.endsWith("\n") ? whole + more : `${whole}\n${more}`),
    "",
  )
  return View.of({ ...pages.at(-1)!.reply, text }, pages, (parts) => {
    const bodies = parts.filter((page) => !page.isBlank).map(({ body }) => body)
    return bodies.includes(undefined) ? undefined : bodies.flat()
  })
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
  const { client, download, visit } = fetch
  const { request } = download
  const sending = { ...fetch.sending, ...awaitingResult }
  if ((download.next ?? download.cursor) === undefined) {
    // Any other may be an order, such as to export or to clean up, whose whole answer is a 202.
    const isResult = request.method === "GET" && request.capture.length === 0
    return Effect.flatMap(client.send(request, visit, isResult ? sending : fetch.sending), count)
  }
  const pages: Array<View> = []
  return Effect.flatMap(
    eachPage(client, download, visit, sending, (page) => Effect.tap(count(page), () => pages.push(page))),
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

export const needsText = ({ cursor, next, request }: Download): boolean =>
  [next, cursor, ...request.capture.map(([, value]) => value)].some((one) => one && readsText(one))

/** Gives the last reply, with its text only if `next` or a capture reads that. */
export const save = (fetch: Fetch, folder: Context.Tag.Service<Folder>, name: string): Effect.Effect<View, Failure> => {
  const { client, download, sending, visit } = fetch
  const { dropHeader, request, unpack } = download
  const next = download.next ?? download.cursor
  const { scratch } = folder
  const isRead = needsText(download)
  if (next === undefined && !isRead)
    return client.send(request, visit, { ...sending, save: { path: folder.pathOf(name), scratch, unpack } })

  return Effect.gen(function* () {
    const pages = yield* folder.pages(name)
    const last = yield* eachPage(
      client,
      download,
      visit,
      { ...sending, save: { path: pages.page, scratch, unpack } },
      (page) =>
        Effect.gen(function* () {
          if (unpack && (yield* pages.isFolder))
            return yield* client.refuse(
              "download",
              "a zip archive cannot be joined with pages or read. Remove unpack, or else next, cursor and captures of its text",
            )
          const isGzip = yield* pages.isGzip
          if (isGzip && dropHeader)
            return yield* client.refuse("download", "dropHeader cannot read a page that is gzip. Add unpack: true")
          // Bytes are joined exactly, unless that would run two records together.
          const lines =
            dropHeader ||
            /csv|tab-separated|json/.test(page.reply.headers["content-type"] ?? "") ||
            /\.([ct]sv|jsonl|ndjson)$/i.test(name)
          yield* pages.append({ lines: lines && !isGzip, dropHeader })
          const text = isRead ? yield* pages.read(largestRead) : ""
          return text === undefined
            ? yield* client.refuse("download", "a page that is read is larger than the limit of 32 MB")
            : withText(page, text)
        }),
    )
    yield* pages.publish
    return last
  }).pipe(Effect.scoped)
}
