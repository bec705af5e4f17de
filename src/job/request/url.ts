/** Fills a URL's template so that a value stays one piece of data, and adds no segment or parameter. */
import * as Words from "../../text/Words.js"
import { Raw } from "../language/functions.js"
import * as Template from "../language/Template.js"
import { unworkable } from "../language/Unworkable.js"
import type { Fields } from "./Request.js"

/** Half a surrogate pair has no encoding, so it is replaced as it would be in a body. */
export const encode = (text: string): string =>
  /^[\w.-]*$/.test(text) ? text : encodeURIComponent(text.replace(/\p{Surrogate}/gu, "\ufffd"))

export const isAbsolute = (text: string): boolean => /^[a-z][a-z\d+.-]*:\/\//i.test(text)

/** A URL as it may be saved: without its query and its password, where secrets live. */
export const bare = (url: string): string => url.replace(/\?.*/, "").replace(/^(\w+:\/\/)[^/]*@/, "$1")

/** A page often holds the same link twice, as an icon and as words. */
const linkOf = (hole: Template.Hole, values: Template.Values): string => {
  const value = values.get(hole)
  const links = Array.isArray(value) ? [...new Set(value)] : [Template.textOf(hole, values)]
  if (links.length === 1 && Template.toText(links[0]).trim() !== "") return Template.toText(links[0]).trim()
  throw unworkable(
    links.length > 1
      ? `{{ ${hole.source} }} gives ${links.length} values, and a URL takes one. Pick one with [0], or download all with each`
      : `{{ ${hole.source} }} has no value`,
  )
}

export const fill = (template: Template.Template, values: Template.Values): string => {
  let text = ""
  const risky: Array<readonly [Template.Hole, at: number]> = []
  for (const [index, part] of template.entries()) {
    if (typeof part === "string") text += part
    else if (index === 0) text += linkOf(part, values)
    else if (values.get(part) instanceof Raw) text += Template.textOf(part, values)
    else {
      const value = encode(Template.textOf(part, values))
      if (/^\.{0,2}$/.test(value) && !/[?#]/.test(text)) risky.push([part, text.length])
      text += value
    }
  }
  // No encoding can hide a segment of dots: parsers decode it, and then climb.
  for (const [hole, at] of risky) {
    const segment = /[^/]*$/.exec(text.slice(0, at))![0] + /^[^/?#]*/.exec(text.slice(at))![0]
    if (/^(\.|%2e){0,2}$/i.test(segment))
      throw unworkable(
        `{{ ${hole.source} }} is "${Template.textOf(hole, values)}", which cannot be a part of a URL's path`,
      )
  }
  return text
}

const http = (url: URL | null, text: string): URL => {
  if (url?.protocol === "http:" || url?.protocol === "https:") return url
  throw unworkable(`"${Words.excerpt(text.split("?")[0]!)}" is not an HTTP URL`)
}

/** A link resolves against the reply that it came from. */
export const resolve = (link: string, from: string): URL => http(URL.parse(link, from), link)

/** A relative URL that is written in the file goes after the base's path, and keeps the base's query. */
export const append = (text: string, base: URL | undefined): URL => {
  if (isAbsolute(text) || base === undefined) return http(URL.parse(text), text)
  const root = base.search === "" ? base.href : base.href.slice(0, base.href.indexOf("?"))
  const joined =
    text === "" || text.startsWith("?") ? root + text : `${root.replace(/\/$/, "")}/${text.replace(/^\//, "")}`
  return addQuery(http(URL.parse(joined), text), base.search.slice(1))
}

export const addQuery = (url: URL, query: string): URL => {
  // Through `searchParams`, a signed link's own parameters would be encoded anew.
  if (query !== "") url.search = url.search === "" ? query : `${url.search}&${query}`
  return url
}

export const encodeFields = (fields: Fields, values: Template.Values): string =>
  fields
    .flatMap(([name, template]) =>
      Template.fillList(template, values).map(
        (value) => `${encode(Template.fillText(name, values))}=${encode(Template.toText(value))}`,
      ),
    )
    .join("&")
