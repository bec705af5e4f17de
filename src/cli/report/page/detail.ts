/** One item, whole. */
import type { Cause, Value } from "../data.js"
import { badge, type Child, find, html } from "./dom.js"
import { type Item, textOf } from "./Item.js"
import { indent } from "./json.js"
import { duration, moment, number, printable } from "./words.js"

/** The address is relative and wholly escaped, so no name can lead to a script or another host. */
export const linkTo = (file: string): HTMLElement => {
  const segments = file.replace(/\p{Surrogate}/gu, "\ufffd").split("/")
  const href = `./${segments.map(encodeURIComponent).join("/")}`
  return html("a", { href, title: printable(file) }, printable(file.replace(/^files\//, "")))
}

const part = (title: string, value: Value, layOut: (text: string) => string = indent): ReadonlyArray<Child> => [
  html("h3", {}, title),
  html("pre", {}, printable(layOut(textOf(value)).replaceAll("\r\n", "\n"))),
  typeof value === "string"
    ? ""
    : html(
        "p",
        { class: "note" },
        `These are the first ${number(value[0].length)} of ${number(value[1])} characters. bide export has them all.`,
      ),
]

export const showDetail = (item: Item, causes: ReadonlyArray<Cause>): void => {
  const { answer, cause, endedAt, error, files, key, state, submittedAt, took } = item
  const facts = [
    submittedAt !== null && `submitted ${moment(submittedAt)}`,
    took !== null ? `took ${duration(took)}` : endedAt !== null && `ended ${moment(endedAt)}`,
  ].filter((fact) => fact !== false)
  const list = html("ul")
  for (const file of files) list.append(html("li", {}, linkTo(file)))

  find("#detail-key").textContent = printable(key)
  find("#detail").replaceChildren(
    html("p", { class: "facts" }, badge(state, state), ...facts.map((fact) => html("span", { class: "note" }, fact))),
    ...(error === undefined ? [] : part(`Error at ${printable(causes[cause!]!.step)}`, error, String)),
    ...part("Item", item.item),
    ...(answer === null ? [] : part(state === "done" ? "Result" : "Job at the server", answer)),
    ...(files.length === 0 ? [] : [html("h3", {}, "Files"), list]),
  )
  const dialog = find<HTMLDialogElement>("dialog")
  find("#close").onclick = () => dialog.close()
  dialog.showModal()
}
