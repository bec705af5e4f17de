/** A web page that has been read. */
import * as Effect from "effect/Effect"
import type { Reply } from "../../services/Poller.js"
import { StepFailed } from "../engine/Operation.js"
import { watchdog } from "../text/watchdog.js"
import * as Markup from "./Markup.js"
import { Unreadable } from "./View.js"

/** A reply as HTML or XML. Its methods take CSS selectors, and throw on one that is not valid. */
export interface Page extends Reply {
  /** The text of the first element that matches, or else that attribute of the first which has it. */
  readonly css: (selector: string, attribute?: string) => string | undefined
  /** The same for all that match. */
  readonly cssAll: (selector: string, attribute?: string) => ReadonlyArray<string>
  /** Where the first link that matches leads, as an absolute URL. */
  readonly link: (selector: string) => string | undefined
  /** @internal */
  readonly markup: Markup.Markup
  /** @internal What its links are relative to. */
  readonly base: string
}

const inTime = <A>(work: () => A): A =>
  watchdog(Markup.seconds, work, () => new Unreadable(`the page takes more than ${Markup.seconds} s to read`))

const make = (reply: Reply, markup: Markup.Markup): Page => {
  const cssAll: Page["cssAll"] = (selector, attribute) => inTime(() => Markup.select(markup, selector, attribute))
  const base = URL.parse(cssAll("base", "href")[0] ?? "", reply.url)?.href ?? reply.url
  const { headers, retryAfter, status, text, url } = reply
  return {
    ...{ headers, retryAfter, status, text, url, markup, base, cssAll },
    css: (selector, attribute) => cssAll(selector, attribute)[0],
    link: (selector) =>
      cssAll(selector, "href")
        .filter((href) => !/^\s*(#|$)/.test(href))
        .map((href) => URL.parse(href, base)?.href)
        .find((href) => href?.startsWith("http")),
  }
}

/** A reply that was accepted may have started a job, so one that cannot be read is no rejection. */
export const read = (reply: Reply): Effect.Effect<Page, StepFailed> =>
  Effect.tryMap(
    Effect.promise(() => import("cheerio")),
    {
      try: (cheerio) =>
        make(
          reply,
          inTime(() => Markup.parse(cheerio, reply)),
        ),
      catch: (error) =>
        new StepFailed({
          message: error instanceof RangeError ? "the reply nests too deep" : (error as Error).message,
          fault: "transient",
          status: reply.status,
        }),
    },
  )
