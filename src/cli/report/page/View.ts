/** Which items the table shows. It is kept in the address, so that Back from a file returns to the same rows. */
import { type Item, textOf } from "./Item.js"

/** An empty field selects everything. `sort` is `descending` or `ascending`, by job time. */
export type View = Readonly<Record<"search" | "state" | "cause" | "sort" | "page", string>>

export const fromHash = (hash: string): View => ({
  ...{ search: "", state: "", cause: "", sort: "", page: "" },
  ...Object.fromEntries(new URLSearchParams(hash.slice(1))),
})

export const toHash = (view: View): string =>
  `#${new URLSearchParams(Object.entries(view).filter(([, value]) => value !== ""))}`

const literal = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")

/** Items and results are JSON, where a quote or a backslash is spelt differently. */
const patternOf = (word: string): RegExp =>
  new RegExp(`${literal(word)}|${literal(JSON.stringify(word).slice(1, -1))}`, "i")

const mentions = ({ answer, error, files, item, key, state }: Item, pattern: RegExp): boolean =>
  pattern.test(key) ||
  pattern.test(textOf(item)) ||
  pattern.test(textOf(answer)) ||
  pattern.test(textOf(error)) ||
  pattern.test(state) ||
  files.some((file) => pattern.test(file))

/** An item has to mention every word of the search, in any of its parts. */
export const select = (items: ReadonlyArray<Item>, { cause, search, sort, state }: View): ReadonlyArray<Item> => {
  const patterns = (search.match(/\S+/g) ?? []).map(patternOf)
  const found = items.filter(
    (item) =>
      (state === "" || item.state === state) &&
      (cause === "" || item.cause === Number(cause)) &&
      patterns.every((pattern) => mentions(item, pattern)),
  )
  if (sort === "") return found
  const rank = ({ took }: Item): number => (took === null ? Number.MAX_VALUE : sort === "ascending" ? took : -took)
  return found.sort((a, b) => rank(a) - rank(b))
}
