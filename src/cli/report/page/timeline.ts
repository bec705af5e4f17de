/** How many items were queued, waiting and ended at each moment. */
import { frame, type Label, write } from "./chart.js"
import { badge, drawToFit, find, html, nothing, svg } from "./dom.js"
import { ascending, type Item } from "./Item.js"
import { countUpTo, multiples, quantile, roundTime, type Stretch, stretchesOf } from "./scales.js"
import { count, dayAndTime, duration, moment, number, timeOfDay } from "./words.js"

/** A band's top edge is the number of events so far in `series`. They are listed from the bottom up. */
interface Band {
  readonly state: string
  readonly label: string
  readonly series: Float64Array
}

export interface History {
  readonly total: number
  readonly bands: ReadonlyArray<Band>
  /** None, if nothing has happened. */
  readonly stretches: ReadonlyArray<Stretch>
}

export const historyOf = (items: ReadonlyArray<Item>, jobTimes: Float64Array): History => {
  const done = ascending(items.map(({ endedAt, state }) => (state === "done" ? endedAt : null)))
  const ended = ascending(items.map(({ endedAt }) => endedAt))
  const begun = ascending(
    items.map(({ endedAt, submittedAt, took }) => (took === 0 ? endedAt : (submittedAt ?? endedAt))),
  )
  const events = Float64Array.from([...begun, ...ended]).sort()
  const others = items.some(({ state }) => state === "unsure" || state === "cancelled") ? "ended otherwise" : "failed"
  return {
    total: items.length,
    bands: [
      { state: "done", label: "done", series: done },
      ...(ended.length > done.length ? [{ state: "failed", label: others, series: ended }] : []),
      { state: "waiting", label: "waiting", series: begun },
      { state: "queued", label: "queued", series: new Float64Array(items.length) },
    ],
    stretches: events.length === 0 ? [] : stretchesOf(events, quantile(jobTimes, 0.1)),
  }
}

/** With a time, it also says how the batch stood then. */
const showLegend = ({ bands }: History, time?: number): void => {
  const levels = bands.map(({ series }) => countUpTo(series, time ?? 0))
  const entries = bands.map(({ label, state }, n) =>
    badge(state, time === undefined ? label : `${number(levels[n]! - (levels[n - 1] ?? 0))} ${label}`),
  )
  find("#legend").replaceChildren(time === undefined ? "" : html("span", {}, moment(time)), ...entries.reverse())
}

interface Placed extends Stretch {
  readonly left: number
  readonly right: number
}

/** Each pause gets the same narrow gap, and each stretch a little room however short it was. */
const place = (stretches: ReadonlyArray<Stretch>, left: number, right: number): ReadonlyArray<Placed> => {
  const gap = Math.min(14, (right - left) / 6 / stretches.length)
  const room = right - left - gap * (2 * stretches.length - 1)
  const active = stretches.reduce((sum, { from, to }) => sum + to - from, 0)
  let x = left - gap
  return stretches.map(({ from, to }) => {
    const share = active === 0 ? 1 / stretches.length : (to - from) / active
    return { from, to, left: x + gap, right: (x += 2 * gap + share * room) }
  })
}

/** The last few pixels show how a stretch ended, which would otherwise have no width. */
const timeAt = ({ from, left, right, to }: Placed, x: number): number =>
  from + (to - from) * Math.max(0, Math.min(1, (x - left) / Math.max(1, right - left - 4)))

const ticksOf = (placed: ReadonlyArray<Placed>): ReadonlyArray<Label> => {
  const { from, left, right, to } = placed[0]!
  if (placed.length > 1) {
    const show = new Date(from).toDateString() === new Date(placed.at(-1)!.to).toDateString() ? timeOfDay : dayAndTime
    return placed.map(({ from, left }) => [left + show(from).length * 2.8, show(from)])
  }
  const perPixel = Math.max(1, to - from) / (right - left - 4)
  return multiples(roundTime(90 * perPixel), to - from).map((time) => [
    left + time / perPixel,
    time === 0 ? "0" : duration(time),
  ])
}

const draw = (history: History, width: number): Element => {
  const { bands, stretches, total } = history
  const plot = frame(
    width,
    190,
    total,
    `${count(total, "item")} by state over time. The arrow keys read off the counts.`,
  )
  const { bottom, chart, left, right, top, y } = plot
  const placed = place(stretches, left, right)
  for (const stretch of placed) {
    const xs = [...multiples(1, stretch.right - stretch.left).map((x) => stretch.left + x), stretch.right]
    for (const { series, state } of bands.toReversed()) {
      const edge = xs.map((x) => `${x.toFixed(1)},${y(countUpTo(series, timeAt(stretch, x))).toFixed(1)}`)
      chart.append(
        svg("polygon", {
          class: state,
          points: `${stretch.left},${bottom} ${edge.join(" ")} ${stretch.right},${bottom}`,
        }),
      )
    }
  }
  write(plot, bottom + 17, ticksOf(placed))
  write(
    plot,
    top - 7,
    placed
      .slice(1)
      .map(({ from, left }, n) => [(left + placed[n]!.right) / 2, `${duration(from - placed[n]!.to)} pause`]),
  )

  const cursor = svg("line", { class: "cursor", y1: top, y2: bottom, visibility: "hidden" })
  let at = right
  const point = (x: number | undefined): void => {
    cursor.setAttribute("visibility", x === undefined ? "hidden" : "visible")
    if (x === undefined) return showLegend(history)
    at = Math.max(left, Math.min(right - 1, x))
    cursor.setAttribute("transform", `translate(${at})`)
    showLegend(history, timeAt(placed.findLast(({ left }) => left <= at) ?? placed[0]!, at))
  }
  chart.append(cursor)
  chart.setAttribute("tabindex", "0")
  chart.onpointermove = ({ clientX }) => point(clientX - chart.getBoundingClientRect().left)
  chart.onfocus = () => point(at)
  chart.onpointerleave = chart.onblur = () => point(undefined)
  chart.onkeydown = (event) => {
    const step = (right - left) / 40
    const x = { ArrowLeft: at - step, ArrowRight: at + step, Home: left, End: right }[event.key]
    if (x === undefined || event.altKey || event.metaKey) return
    event.preventDefault()
    point(x)
  }
  return chart
}

export const showTimeline = (history: History): void => {
  if (history.stretches.length === 0) return find("#timeline").append(nothing("Nothing has been submitted."))
  showLegend(history)
  drawToFit(find("#timeline"), (width) => draw(history, width))
}
