/** `$css`: CSS selectors on HTML and XML replies. */
import * as Markup from "../../http/Markup.js"
import { Unreadable, type View } from "../../http/View.js"
import { inTime } from "./timeLimit.js"
import { unworkable } from "./Unworkable.js"

const documents = new WeakMap<View, Markup.Markup>()

/** Nothing, one text or several, like any JSONata sequence. */
export const css = async (view: View, selector: string, attribute?: string): Promise<unknown> => {
  const cheerio = await import("cheerio")
  const values = inTime("$css", Markup.seconds, () => {
    try {
      if (!documents.has(view)) documents.set(view, Markup.parse(cheerio, view.reply))
      return Markup.select(documents.get(view)!, selector, attribute)
    } catch (error) {
      if (error instanceof Unreadable) throw unworkable(error.message)
      throw unworkable(
        error instanceof RangeError ? "the reply nests too deep" : `bad selector: ${(error as Error).message}`,
      )
    }
  })
  return values.length > 1 ? values : values[0]
}
