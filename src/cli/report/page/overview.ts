/** The figures at the top: totals, causes of failure and requests. */
import { type Cause, type State, states, type Summary, type Traffic } from "../data.js"
import { badge, type Child, find, html, nothing } from "./dom.js"
import type { Item } from "./Item.js"
import type { Stretch } from "./scales.js"
import { count, duration, moment, number, printable } from "./words.js"

/** Only the states that some item is in. */
export type Counts = ReadonlyArray<readonly [State, number]>

export const countsOf = (items: ReadonlyArray<Item>): Counts =>
  states
    .map((state) => [state, items.reduce((sum, item) => sum + Number(item.state === state), 0)] as const)
    .filter(([, items]) => items > 0)

export const showHeader = ({ accounts, name, standing, writtenAt }: Summary): void => {
  document.title = `${name} · Bide report`
  find("#name").append(printable(name))
  find("#written").append(`As it stood on ${moment(writtenAt)}${accounts.length > 0 ? `. ${accounts.join(" ")}` : ""}`)
  find("#standing").append(...standing.map((line) => html("p", {}, printable(line))))
}

const figure = (label: Child, value: string): HTMLElement =>
  html("div", {}, html("dt", {}, label), html("dd", {}, value))

export const showTotals = (total: number, counts: Counts, stretches: ReadonlyArray<Stretch>): void => {
  const active = stretches.reduce((sum, { from, to }) => sum + to - from, 0)
  find("#totals").append(
    figure(total === 1 ? "item" : "items", number(total)),
    ...counts.map(([state, items]) => figure(badge(state, state), number(items))),
    ...(active > 0 ? [figure(stretches.length > 1 ? "without pauses" : "elapsed", duration(active))] : []),
  )
  for (const [state, items] of counts)
    find("#bar").appendChild(html("span", { class: state })).style.flexGrow = String(items)
}

const causesInView = 5

export const showCauses = (causes: ReadonlyArray<Cause>, choose: (cause: number) => void): void => {
  const entries = [...causes.entries()]
    .sort(([, a], [, b]) => b.count - a.count)
    .map(([index, { count, message, state, step }]) => {
      const button = html(
        "button",
        { title: "Show these items" },
        badge(state, html("b", {}, number(count)), ` ${state} at ${printable(step)}`),
        html("span", { class: "message" }, printable(message.slice(0, 600))),
      )
      button.onclick = () => choose(index)
      return html("li", {}, button)
    })
  const rare = entries.slice(causesInView)
  find("#failures").hidden = entries.length === 0
  find("#causes").append(...entries.slice(0, causesInView))
  find("#rare").hidden = rare.length === 0
  find("#rare summary").append(count(rare.length, "other cause"))
  find("#rare ul").append(...rare)
}

const measures = ["requests", "retries", "refusals"] as const

export const showRequests = ({ requests }: Summary): void => {
  const kinds = Object.entries(requests).filter(([, traffic]) => traffic.requests > 0)
  if (kinds.length === 0) return find("#requests").append(nothing("No request is recorded."))
  const row = (name: string, read: (measure: keyof Traffic) => number): HTMLElement =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, name),
      ...measures.map(read).map((value) => html("td", value === 0 ? { class: "note" } : {}, number(value))),
    )
  find("#requests").append(
    html(
      "table",
      { "aria-labelledby": "requests-title" },
      html(
        "thead",
        {},
        html("tr", {}, ...["Kind", "Sent", "Retries", "Refusals"].map((name) => html("th", { scope: "col" }, name))),
      ),
      html("tbody", {}, ...kinds.map(([kind, traffic]) => row(kind, (measure) => traffic[measure]))),
      html(
        "tfoot",
        {},
        row("all", (measure) => kinds.reduce((sum, [, traffic]) => sum + traffic[measure], 0)),
      ),
    ),
  )
}
