/** The report's script. It runs in a browser, after the blocks of data that `../document.ts` wrote. */
import type { Row, Summary } from "../data.js"
import { find } from "./dom.js"
import { showHistogram } from "./histogram.js"
import { fromRow, jobTimes } from "./Item.js"
import { countsOf, showCauses, showHeader, showRequests, showTotals } from "./overview.js"
import { showTable } from "./table.js"
import { historyOf, showTimeline } from "./timeline.js"

const read = <A>(kind: string): ReadonlyArray<A> =>
  Array.from(document.querySelectorAll(`script.${kind}`), (block) => JSON.parse(block.textContent) as A)

const summary = read<Summary>("summary")[0]!
const items = read<ReadonlyArray<Row>>("rows").flatMap((rows) => rows.map(fromRow))
const counts = countsOf(items)
const times = jobTimes(items)
const history = historyOf(items, times)

showHeader(summary)
showTotals(items.length, counts, history.stretches)
showRequests(summary)
showCauses(summary.causes, showTable(items, counts, summary.causes))
// The charts come last, since they measure the room that they have.
find("#loading").remove()
find("main").hidden = false
showTimeline(history)
showHistogram(times)
