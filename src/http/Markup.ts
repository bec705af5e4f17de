/** CSS selectors on HTML and XML replies. The caller loads the parser, and limits the time. */
import type * as Cheerio from "cheerio"
import type { Reply } from "../../services/Poller.js"
import { Unreadable } from "./View.js"

/** How long reading a reply may take. */
export const seconds = 10
const mostTags = 400_000
/** The HTML parser takes 30 bytes of memory for each character. */
const longestHtml = 8 * 1024 * 1024

export interface Markup {
  readonly $: Cheerio.CheerioAPI
  /** The namespace prefixes of an XML document. */
  readonly prefixes: ReadonlySet<string>
}

const isXml = (reply: Reply): boolean =>
  !/html/i.test(reply.headers["content-type"] ?? "") &&
  (/xml/i.test(reply.headers["content-type"] ?? "") || /^\s*<(\?xml|(?!html)[^<>]*\sxmlns[:=])/.test(reply.text))

const countTags = (text: string): number => {
  let count = 0
  for (let at = text.indexOf("<"); at >= 0 && count <= mostTags; at = text.indexOf("<", at + 1)) count++
  return count
}

/** Servers choose their prefixes freely, so elements go by their local names and keep the prefix in an attribute. */
export const parse = (cheerio: typeof Cheerio, reply: Reply): Markup => {
  if (countTags(reply.text) > mostTags) throw new Unreadable(`the reply has more than the limit of ${mostTags} tags`)
  const xml = isXml(reply)
  if (!xml && reply.text.length > longestHtml) throw new Unreadable("the page is larger than the limit of 8 MB")
  const $ = cheerio.load(reply.text, { xml })
  const prefixes = new Set<string>()
  for (const element of xml ? $("*") : []) {
    if (!("attribs" in element) || !element.name.includes(":")) continue
    const [prefix, local] = element.name.split(":") as [string, string]
    prefixes.add(prefix)
    element.name = local
    element.attribs["bide-prefix"] = prefix
  }
  return { $, prefixes }
}

const withoutPrefixes = (selector: string, { prefixes }: Markup): string =>
  selector.replace(
    /"[^"]*"|'[^']*'|\[[^\]]*\]|([\w-]+)(?:\\:|\||:)([\w-]+)/g,
    (whole, prefix: string | undefined, local: string) =>
      prefix !== undefined && prefixes.has(prefix) ? `${local}[bide-prefix="${prefix}"]` : whole,
  )

const attributeOf = (attributes: Readonly<Record<string, string>>, name: string): string | undefined =>
  Object.entries(attributes).find(
    ([key]) => key === name || key === name.toLowerCase() || key.endsWith(`:${name}`),
  )?.[1]

/** The text, or else that attribute, of each element that matches. */
export const select = (markup: Markup, selector: string, attribute?: string): Array<string> =>
  Array.from(markup.$.root().find(withoutPrefixes(selector, markup))).flatMap((element) =>
    attribute === undefined ? markup.$(element).text().trim() : (attributeOf(element.attribs, attribute) ?? []),
  )
