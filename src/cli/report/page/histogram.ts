import { frame, type Label, write } from "./chart.js"
import { drawToFit, find, nothing, svg } from "./dom.js"
import { countUpTo, edgesOf, quantile } from "./scales.js"
import { count, duration } from "./words.js"

export const showHistogram = (times: Float64Array): void => {
  if (times.length === 0) return find("#histogram").append(nothing("No job is done."))
  const [median, high, longest] = [0.5, 0.95, 1].map((share) => duration(quantile(times, share)))
  const about =
    times.length === 1 ? `one job of ${median}` : `median ${median} · 95% within ${high} · longest ${longest}`
  find("#quantiles").append(about)

  const edges = edgesOf(times)
  const counts = edges.slice(1).map((edge, n) => countUpTo(times, edge - 1) - countUpTo(times, edges[n]! - 1))
  drawToFit(find("#histogram"), (width) => {
    const plot = frame(width, 166, Math.max(...counts), `A histogram of job times: ${about}`)
    const { bottom, chart, left, right, y } = plot
    const step = (right - left) / counts.length
    for (const [n, jobs] of counts.entries()) {
      if (jobs === 0) continue
      // One slow job among thousands is worth seeing.
      const height = Math.max(2, bottom - y(jobs))
      const title = svg("title", {}, `${count(jobs, "job")}: ${duration(edges[n]!)} to ${duration(edges[n + 1]!)}`)
      chart.append(
        svg(
          "rect",
          { class: "bin", x: left + n * step + 1, y: bottom - height, width: step - 2, height, rx: 2 },
          title,
        ),
      )
    }
    const every = [1, 2, 4, 5, 10].find((bars) => bars * step >= 52) ?? 10
    const labels = edges.map((edge, n): Label => [left + n * step, edge === 0 ? "0" : duration(edge)])
    write(
      plot,
      bottom + 17,
      labels.filter((_, n) => n % every === 0),
    )
    return chart
  })
}
