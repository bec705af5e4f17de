/** What the two charts share: a frame, a scale of counts, and labels that keep clear of each other. */
import { svg } from "./dom.js"
import { multiples, roundCount } from "./scales.js"
import { number } from "./words.js"

/** About how wide a character of a label is. */
const letter = 6.6

export interface Frame {
  readonly left: number
  readonly right: number
  readonly top: number
  readonly bottom: number
  readonly y: (count: number) => number
  /** Has the scale of counts already. */
  readonly chart: SVGElement
}

export const frame = (width: number, height: number, most: number, about: string): Frame => {
  const [left, right, top, bottom] = [Math.ceil(number(most).length * letter) + 12, width, 18, height - 22]
  const y = (count: number): number => bottom - (count / most) * (bottom - top)
  const grid = multiples(roundCount(most / 4), most).flatMap((count) => [
    svg("line", { class: "grid", x1: left, x2: right, y1: y(count), y2: y(count) }),
    svg("text", { x: left - 8, y: y(count) + 4, "text-anchor": "end" }, number(count)),
  ])
  const chart = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": about }, ...grid)
  return { left, right, top, bottom, y, chart }
}

export type Label = readonly [x: number, text: string]

/** Writes labels from left to right, and leaves out those that would touch the one before. */
export const write = ({ chart, left, right }: Frame, y: number, labels: ReadonlyArray<Label>): void => {
  let free = -Infinity
  for (const [wanted, text] of labels) {
    const half = (text.length * letter) / 2
    const x = Math.max(left - 8 + half, Math.min(right - half, wanted))
    if (x - half < free) continue
    free = x + half + 10
    chart.append(svg("text", { x, y, "text-anchor": "middle" }, text))
  }
}
