/** The downloads of one pack that hold its lines. All are fetched and checked before any line is used. */
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as Stream from "effect/Stream"
import { createHash } from "node:crypto"
import * as Path from "node:path"
import type { StoreError } from "../../../services/Database.js"
import type { Spool } from "../../../services/Folder.js"
import { View } from "../../http/View.js"
import { nthPause } from "../../request/pauses.js"
import * as Terms from "../../request/Terms.js"
import * as Words from "../../text/Words.js"
import type { Split } from "../file/pack.js"
import type { Failure } from "../request/Client.js"
import { eachPage } from "../request/paging.js"
import { pageForFile } from "../steps/impostors.js"
import { type Fetch, largestRead, needsText } from "../steps/pages.js"
import { Reader, type Sheet } from "./Sheet.js"

interface Fetched {
  readonly pages: ReadonlyArray<Sheet>
  readonly last: View
}

const digestOf = (pages: ReadonlyArray<Sheet>): Effect.Effect<string, StoreError> =>
  Stream.flatMap(Stream.fromIterable(pages), ({ bytes }) => bytes).pipe(
    Stream.runFold(createHash("sha256"), (hash, bytes) => hash.update(bytes)),
    Effect.map((hash) => hash.digest("hex")),
  )

export class Sheets {
  /** By download, and by the value of its `each`. */
  private readonly found: Array<Array<ReadonlyArray<Sheet>>> = []

  constructor(
    private readonly split: Split,
    private readonly spool: Spool,
    private readonly scratch: string,
  ) {}

  /** The pages of each. */
  get all(): ReadonlyArray<ReadonlyArray<Sheet>> {
    return this.found.flat()
  }

  /** Gives the last reply. What ends in mid-line is fetched again, and taken as it is only if every try gives the same. */
  fetch(fetch: Fetch): Effect.Effect<View, Failure> {
    const { client, download, sending } = fetch
    const [number, index] = [client.job.downloads.indexOf(download), Number(sending.local?.index ?? 0)]
    return Effect.gen(this, function* () {
      const { attempts, schedule } = (yield* FiberRef.get(Terms.current))!.retry
      const once = this.once(fetch, `${number}-${index}`)
      const seen: Array<string> = []
      let fetched = yield* once
      for (let flaw; (flaw = yield* this.flawIn(fetch, fetched.pages));) {
        const digest = yield* digestOf(fetched.pages)
        if (!flaw.isCut && seen.includes(digest)) break
        if (seen.push(digest) >= attempts) {
          if (!flaw.isCut || seen.every((other) => other === digest)) break
          return yield* client.refuse("download", `${flaw.name} was cut short in each of ${attempts} tries`)
        }
        yield* client.note(() => `${flaw.name} ${flaw.isCut ? "is" : "may be"} cut short, so it is fetched again`)
        if (flaw.isCut) yield* Effect.sleep(yield* nthPause(schedule, seen.length))
        const before: Fetched = fetched
        // A link may work only once.
        fetched = yield* flaw.isCut ? once : Effect.catchTag(once, "StepFailed", () => Effect.succeed(before))
      }
      ;(this.found[number] ??= [])[index] = fetched.pages
      return fetched.last
    })
  }

  private flawIn(
    { client, visit }: Fetch,
    pages: ReadonlyArray<Sheet>,
  ): Effect.Effect<{ readonly name: string; readonly isCut: boolean } | undefined, Failure> {
    const reader = new Reader(this.split, visit)
    return Effect.forEach(pages, (page) => reader.ending(page)).pipe(
      Effect.catchTag("Unworkable", ({ message }) => client.refuse("download", message)),
      Effect.map((endings) => {
        const isCut = endings.includes("cut")
        const page = pages[endings.indexOf(isCut ? "cut" : "doubt")]
        return page && { name: page.name, isCut }
      }),
    )
  }

  private once({ client, download, sending, visit }: Fetch, part: string): Effect.Effect<Fetched, Failure> {
    return Effect.gen(this, function* () {
      const { scratch, spool } = this
      // A later process goes on with a download that has the same path.
      const path = Path.join(scratch, `${visit.context!.submitId}-${part}.lines`)
      const pages: Array<Sheet> = []
      let count = 0
      const take = (page: View): Effect.Effect<View, Failure> =>
        Effect.gen(function* () {
          const { reply } = page
          const contents = yield* spool.take(path)
          const address = client.secrets.excerpt(Words.printable(new URL(reply.url).pathname), 100)
          const name = ++count === 1 ? address : `page ${count} of ${address}`
          const repeatsHeader = count === 1 ? undefined : download.dropHeader
          for (const [index, content] of contents.entries())
            pages.push({
              ...content,
              ...(contents.length === 1 ? { name, repeatsHeader } : { name: `file ${index + 1} in ${name}` }),
              reply,
            })
          if (!needsText(download)) return page
          if (contents.length !== 1 || contents[0]!.size > largestRead)
            return yield* client.refuse("download", "a page that is read must be one file of at most 32 MB")
          return new View({ ...reply, text: yield* Stream.mkString(Stream.decodeText(contents[0]!.bytes)) })
        })
      const saving = { ...sending, isPage: pageForFile(".jsonl"), save: { path, scratch, unpack: true } }
      return { pages, last: yield* eachPage(client, download, visit, saving, take) }
    })
  }
}
