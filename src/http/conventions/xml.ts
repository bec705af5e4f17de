/** A small XML document as a flat list. Servers choose their prefixes freely, so names go without them. */
import type * as Htmlparser from "htmlparser2"
import { createRequire } from "node:module"

export interface Element {
  /** The names from the root down, with `/` between them. */
  readonly path: string
  readonly attributes: Readonly<Record<string, string | undefined>>
  text: string
}

const deepest = 3

const local = (name: string): string => name.slice(name.indexOf(":") + 1)

/** The elements of the first three levels. */
export const elementsOf = (xml: string): ReadonlyArray<Element> => {
  // Few runs need the parser, and conventions cannot wait for an import.
  const { Parser } = createRequire(import.meta.url)("htmlparser2") as typeof Htmlparser
  const elements: Array<Element> = []
  const open: Array<Element | undefined> = []
  const handlers: Partial<Htmlparser.Handler> = {
    onopentag: (name, written) => {
      if (open.length >= deepest) return void open.push(undefined)
      const attributes = Object.fromEntries(Object.entries(written).map(([name, value]) => [local(name), value]))
      const parent = open.at(-1)
      elements.push({ path: (parent ? `${parent.path}/` : "") + local(name), attributes, text: "" })
      open.push(elements.at(-1))
    },
    ontext: (text) => {
      const element = open.at(-1)
      if (element) element.text += text
    },
    onclosetag: () => void open.pop(),
  }
  new Parser(handlers, { xmlMode: true }).end(xml)
  return elements
}
