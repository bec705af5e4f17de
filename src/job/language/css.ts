/** `$css`: CSS selectors on HTML and XML replies. */
import type * as Cheerio from "cheerio"
import type { View } from "../../http/View.js"
import { inTime } from "./timeLimit.js"
import { Unworkable, unworkable } from "./Unworkable.js"

const mostTags = 400_000
/** The HTML parser takes 30 bytes of memory for each character. */
const longestHtml = 8 * 1024 * 1024

interface Page {
  readonly $: Cheerio.CheerioAPI
  /** The namespace prefixes of an XML document. */
  readonly prefixes: ReadonlySet<string>
}

const pages = new WeakMap<View, Page>()

const isXml = ({ reply }: View): boolean =>
  !/html/i.test(reply.headers["content-type"] ?? "") &&
  (/xml/i.test(reply.headers["content-type"] ?? "") || /^\s*<(\?xml|(?!html)[^<>]*\sxmlns[:=])/.test(reply.text))

const countTags = (text: string): number => {
  let count = 0
  for (let at = text.indexOf("<"); at >= 0 && count <= mostTags; at = text.indexOf("<", at + 1)) count++
  return count
}

/** Servers choose their prefixes freely, so elements go by their local names and keep the prefix in an attribute. */
const read = (cheerio: typeof Cheerio, view: View): Page => {
  if (countTags(view.reply.text) > mostTags) throw unworkable(`the reply has more than the limit of ${mostTags} tags`)
  const xml = isXml(view)
  if (!xml && view.reply.text.length > longestHtml) throw unworkable("the page is larger than the limit of 8 MB")
  const $ = cheerio.load(view.reply.text, { xml })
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

const withoutPrefixes = (selector: string, { prefixes }: Page): string =>
  selector.replace(
    /"[^"]*"|'[^']*'|\[[^\]]*\]|([\w-]+)(?:\\:|\||:)([\w-]+)/g,
    (whole, prefix: string | undefined, local: string) =>
      prefix !== undefined && prefixes.has(prefix) ? `${local}[bide-prefix="${prefix}"]` : whole,
  )

const attributeOf = (attributes: Readonly<Record<string, string>>, name: string): string | undefined =>
  Object.entries(attributes).find(
    ([key]) => key === name || key === name.toLowerCase() || key.endsWith(`:${name}`),
  )?.[1]

/** Nothing, one text or several, like any JSONata sequence. */
export const css = async (view: View, selector: string, attribute?: string): Promise<unknown> => {
  const cheerio = await import("cheerio")
  const values = inTime("$css", 10, () => {
    try {
      if (!pages.has(view)) pages.set(view, read(cheerio, view))
      const page = pages.get(view)!
      return Array.from(page.$.root().find(withoutPrefixes(selector, page))).flatMap((element) =>
        attribute === undefined ? page.$(element).text().trim() : (attributeOf(element.attribs, attribute) ?? []),
      )
    } catch (error) {
      if (error instanceof Unworkable) throw error
      throw unworkable(
        error instanceof RangeError ? "the reply nests too deep" : `bad selector: ${(error as Error).message}`,
      )
    }
  })
  return values.length > 1 ? values : values[0]
}
