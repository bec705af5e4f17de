/** The sections `pack` and `split`. A pack whose lines cannot be matched is paid for in vain, so they are checked closely. */
import { parseSize } from "../../../base/spelling.js"
import type { Expression } from "../language/Expression.js"
import { readsRows } from "../language/rows.js"
import { replyNames } from "../language/Scope.js"
import * as Request from "../request/Request.js"
import { below, type Compiler } from "./Compiler.js"
import type * as JobFile from "./JobFile.js"

export interface Pack {
  readonly rows: number | undefined
  readonly bytes: number | undefined
  readonly by: Expression | undefined
  readonly id: Expression | undefined
  /** Missing where a row is its item. */
  readonly row: Request.JsonTemplate | undefined
}

export interface Split extends Pick<JobFile.Split, "columns" | "format"> {
  readonly id: Expression | "index"
  readonly lines: Expression | undefined
  readonly many: boolean
  readonly again: Expression | undefined
  readonly failed: Expression | undefined
  readonly error: Expression | undefined
}

/** What no capture or shared value of a job with packs may be called. */
export const packNames = ["rows", "group", "line"]

export const compilePack = (compiler: Compiler, { by, bytes, id, row, rows }: JobFile.Pack): Pack => {
  const site = { path: ["pack"], names: ["item", "env"], strict: true }
  compiler.readsWholeItem ||= row === undefined
  return {
    rows,
    bytes: typeof bytes === "string" ? parseSize(bytes) : bytes,
    by: compiler.expression(by, below(site, "by")),
    id: compiler.expression(id, below(site, "id")),
    row:
      row === undefined
        ? undefined
        : Request.compileJson(compiler, { ...below(site, "row"), names: [...site.names, "rowId"] }, row),
  }
}

/** What a row's expressions see, given what its job's do. The key in scope there is the pack's. */
export const rowNames = (names: ReadonlyArray<string>): ReadonlyArray<string> => [
  "item",
  "line",
  ...names.filter((name) => name !== "key"),
]

/** `names` are those in scope after the last download. */
export const compileSplit = (compiler: Compiler, written: JobFile.Split, names: ReadonlyArray<string>): Split => {
  const ofRow = (name: "again" | "failed" | "error"): Expression | undefined =>
    compiler.expression(written[name], { path: ["split", name], names: rowNames(names) })
  const ofLine = { path: ["split", "id"], names: ["line", ...names.filter((name) => !replyNames.includes(name))] }
  return {
    id: written.id.trim() === "index" ? "index" : compiler.expression(written.id, ofLine),
    lines: compiler.expression(written.lines, { path: ["split", "lines"], names }),
    many: written.many ?? false,
    columns: written.columns,
    format: written.format,
    again: ofRow("again"),
    failed: ofRow("failed"),
    error: ofRow("error"),
  }
}

export const checkPack = (
  compiler: Compiler,
  pack: Pack,
  split: Split | undefined,
  requests: ReadonlyArray<Request.Request>,
): void => {
  if (!requests.some(({ holes, step }) => (step === "prepare" || step === "submit") && holes.some(readsRows)))
    throw compiler.error(
      ["pack"],
      "neither prepare nor submit sends the pack's rows",
      'Send them as a file, such as multipart: { file: "{{ $jsonl(rows) }}" }, or put "{{ rows }}" inside json.',
    )
  const kept = requests
    .filter(({ step }) => step === "poll" || step === "cancel")
    .find(({ holes }) => holes.some((hole) => hole.readsReply && readsRows(hole)))
  if (kept)
    throw compiler.error(
      kept.path,
      `a hole of ${kept.step} cannot read both a reply and rows`,
      "Capture what it needs of the reply under a name, and use that.",
    )

  const byId = split !== undefined && split.id !== "index"
  if (pack.id && !byId)
    throw compiler.error(
      ["pack", "id"],
      "pack.id is what split.id finds in a line, and no line is found by an id here",
      "Give split.id an expression such as line.id, or remove pack.id.",
    )
  if (byId && !pack.id && !pack.row?.holes.some(({ names }) => names.includes("rowId")))
    throw compiler.error(
      ["split", "id"],
      "no row carries an id for split.id to find",
      'Put "{{ rowId }}" in pack.row. If the service takes no id, give pack.id, such as item.email, or write split.id: index where lines keep their order.',
    )
  if (split?.many && !byId)
    throw compiler.error(["split", "many"], "with split.id: index, a row has one line", "Remove many.")
  const table = split?.columns ? "columns" : split?.format ? "format" : undefined
  if (table && (split?.lines || (split?.columns && split.format === "jsonl")))
    throw compiler.error(
      ["split", table],
      `split.${table} does not go with ${split.lines ? "split.lines" : "JSON Lines"}`,
      "Remove one of them.",
    )
}
