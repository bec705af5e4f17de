/** How people and programs word the rows that are not items. */

const ruled = /^[\s|+:=_~*.…\u2014\u2500-\u257f-]+$/

/** A line such as `|---|---|` or `=====`, an ellipsis, or the fence around a block of Markdown. */
export const isRule = (cells: ReadonlyArray<string>): boolean =>
  cells.every((cell) => ruled.test(cell))
    ? cells.some((cell) => /[-=_~*\u2014\u2500-\u257f]{2}|:-|-:|\.{3}|…/.test(cell))
    : cells.length === 1 && /^```\w*$/.test(cells[0]!)

const totals =
  "(?:grand |sub[ -]?)?totals?|total général|totaal|totale|totalt|sum|summe|suma|somme|gesamt(?:summe|ergebnis)?|итого|合计|合計|总计"

const total = new RegExp(`^\\s*(?:${totals})\\s*(?:\\(.*\\))?\\s*:?\\s*$`, "i")
const namedTotal = new RegExp(`(?:^|\\s)(?:${totals})(?:[\\s:]|$)`, "i")
const lastTotal = new RegExp(`(?:^|\\s)(?:${totals})[\\s:]*$`, "i")

/** Just the word, as in "Grand total:". */
export const isTotal = (cell: string): boolean => total.test(cell)

/** The word among others, as in "Total for May". */
export const mentionsTotal = (cell: string): boolean => cell.length < 80 && namedTotal.test(cell)

/** The word last, as in "May total". */
export const endsInTotal = (cell: string): boolean => lastTotal.test(cell)

/** What a database's client prints last: `(2 rows)`, `2 rows selected.` */
export const isRowCount = (cell: string): boolean =>
  /^\s*(\([\d,]+ (rows?|records?)( affected)?\)|[\d,]+ (rows?|records?) (affected|selected|returned|in set).{0,20})\s*$/i.test(
    cell,
  )

const remark = new RegExp(
  `^\\s*(?:${[
    "(?:#+|//|\\*+|†)\\s",
    "©|\\(c\\) |copyright\\b|all rights reserved",
    "(?:(?:data )?sources?|notes?|n\\.?b\\.?|remarks?|legend|disclaimer|filters?|quelle|hinweis|stand|fuente|fonte|bron|источник|注|出典)\\s*[:：]",
    "(?:report |last )?(?:generated|exported|created|printed|prepared|downloaded|retrieved|updated)(?: (?:on|at|by|from|with)\\b|\\s*:|\\s*$| \\d)",
    "(?:source|notes?|confidential|count|average|mean|median|min|max)\\s*:?\\s*$",
    "page \\d+(?: of \\d+)?\\s*$",
    "[-*=\\s]{0,20}end of (?:report|file|data|list|table)",
    `(?:${totals})\\s*(?::|$|(?:rows|records|items)\\b)`,
    "[\\d,]+ (?:rows|records|items|results)\\s*$",
  ].join("|")})`,
  "i",
)

/** Whether a cell begins as a comment, a footer or a summary does. */
export const isRemark = (cell: string): boolean => remark.test(cell.slice(0, 80))
