/** The table of items. Only one page of it is ever in the document, which keeps a large batch quick. */
import type { Cause } from "../data.js"
import { linkTo, showDetail } from "./detail.js"
import { badge, type Child, find, html } from "./dom.js"
import { type Item, textOf } from "./Item.js"
import { gist, type Word } from "./json.js"
import type { Counts } from "./overview.js"
import * as View from "./View.js"
import { count, duration, number, printable } from "./words.js"

const pageSize = 50

const wordsOf = (words: ReadonlyArray<Word>): ReadonlyArray<Child> =>
  words.map(({ isName, text }) => html("span", { class: isName ? "name" : "value" }, `${printable(text)} `))

/** The key has a column of its own, so the field that it came from would only say it again. */
const besideKey = (words: ReadonlyArray<Word>, key: string): ReadonlyArray<Word> => {
  const at = words.findIndex(({ isName, text }, n) => !isName && text === key && words[n - 1]?.isName)
  return at < 0 || words.length === 2 ? words : words.toSpliced(at - 1, 2)
}

const rowOf = (item: Item, open: () => void): HTMLElement => {
  const { answer, error, files, key, state, took } = item
  const cell = (name: string, ...content: ReadonlyArray<Child>): HTMLElement => html("td", { class: name }, ...content)
  const row = html(
    "tr",
    {},
    cell("key", html("button", { "aria-haspopup": "dialog" }, printable(key))),
    cell("state", badge(state, state)),
    cell("item", ...wordsOf(besideKey(gist(textOf(item.item)), key))),
    cell(
      "answer",
      ...(error === undefined
        ? wordsOf(state === "done" ? gist(textOf(answer)) : [])
        : [html("span", { class: "error" }, printable(textOf(error).slice(0, 300)))]),
    ),
    cell(
      "files",
      ...(files.length > 1 ? [html("span", { class: "more" }, `+${number(files.length - 1)}`)] : []),
      ...files.slice(0, 1).map(linkTo),
    ),
    cell("took", took === null ? "" : duration(took)),
  )
  row.onclick = ({ target }) => {
    const isSelecting = !(target instanceof HTMLButtonElement) && getSelection()?.isCollapsed === false
    if (!(target instanceof HTMLAnchorElement) && !isSelecting) open()
  }
  return row
}

/** Gives a function that narrows the table to one cause. */
export const showTable = (
  items: ReadonlyArray<Item>,
  counts: Counts,
  causes: ReadonlyArray<Cause>,
): ((cause: number) => void) => {
  const search = find<HTMLInputElement>("#search")
  const pageField = find<HTMLInputElement>("#page")
  let view = View.fromHash(location.hash)
  let page = 1

  const change = (changes: Partial<View.View>): void => {
    view = { ...view, page: "", ...changes }
    find("#items").classList.add("used")
    render()
    history.replaceState(null, "", View.toHash(view))
  }
  const chip = (changes: Partial<View.View>, ...label: ReadonlyArray<Child>): HTMLElement => {
    const button = html("button", {}, ...label)
    button.onclick = () => change(changes)
    return button
  }
  const chips = [["", items.length] as const, ...counts].map(
    ([state, items]) =>
      [
        state,
        chip({ state, cause: "" }, `${state || "all"} `, html("span", { class: "note" }, number(items))),
      ] as const,
  )
  const causeChip = chip({ cause: "" }, "one cause ×")
  causeChip.setAttribute("aria-pressed", "true")

  const render = (): void => {
    const found = View.select(items, view)
    const pages = Math.max(1, Math.ceil(found.length / pageSize))
    page = Math.max(1, Math.min(pages, Math.floor(Number(view.page)) || 1))
    const first = (page - 1) * pageSize
    const shown = found.slice(first, first + pageSize)
    find("#rows").replaceChildren(...shown.map((item) => rowOf(item, () => showDetail(item, causes))))

    const range = pages > 1 ? `${number(first + 1)}–${number(first + shown.length)} of ` : ""
    find("#shown").textContent =
      found.length > 0
        ? range + count(found.length, "item")
        : items.length > 0
          ? "No item matches."
          : "The batch has no items."
    for (const [state, button] of chips) button.setAttribute("aria-pressed", String(state === view.state))
    causeChip.hidden = view.cause === ""
    find("th.took").setAttribute("aria-sort", view.sort || "none")
    find("#pager").hidden = pages === 1
    find("#pages").textContent = number(pages)
    // A button that was truly disabled would drop the keyboard's focus.
    find("#previous").setAttribute("aria-disabled", String(page === 1))
    find("#next").setAttribute("aria-disabled", String(page === pages))
    pageField.value = String(page)
    if (search.value !== view.search) search.value = view.search
  }

  find("#filters").append(...chips.map(([, button]) => button), causeChip)
  search.oninput = () => change({ search: search.value })
  pageField.onchange = () => change({ page: pageField.value })
  find("#previous").onclick = () => change({ page: String(page - 1) })
  find("#next").onclick = () => change({ page: String(page + 1) })
  find("#sort").onclick = () => change({ sort: { "": "descending", descending: "ascending" }[view.sort] ?? "" })
  addEventListener("hashchange", () => change(View.fromHash(location.hash)))
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target instanceof HTMLInputElement) return
    event.preventDefault()
    search.focus()
  })
  render()

  return (cause) => {
    change({ cause: String(cause), state: causes[cause]!.state, search: "" })
    find("#items").scrollIntoView()
    causeChip.focus()
  }
}
