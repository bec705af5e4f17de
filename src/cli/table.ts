/** Every command and flag. Parsing, help, completions and the reference in the docs all come from here. */

export interface Flag {
  /** What its value is called in the help. A flag without one is a switch. */
  readonly value?: string
  readonly short?: string
  readonly choices?: ReadonlyArray<string>
  /** Whether it may be given several times. */
  readonly many?: true
  readonly about: string
}

export const flags = {
  out: { value: "DIR", short: "o", about: "the batch's folder (default: out)" },
  store: { value: "URL", about: "a postgres:// store that several machines share (default: $BIDE_STORE)" },
  name: { value: "NAME", about: "the batch's name in that store (default: the job file's)" },
  "env-file": { value: "FILE", about: "reads variables for env; those already set win" },
  "retry-failed": { about: "takes up failed and cancelled items again" },
  "retry-unsure": { about: "submits unsure items again, which may pay for them twice" },
  "redo-changed": { about: "does again the items that have changed since their submit" },
  refetch: { about: "fetches the results of done items again, and submits nothing" },
  only: { value: "KEY", many: true, about: "confines the run to this item; may be repeated" },
  limit: { value: "N", about: "starts at most N more items" },
  watch: { about: "runs again whenever the job file, its script or the items change" },
  "ready-after": { value: "N", about: "how many items must be done for --on-ready (default: 1)" },
  "on-ready": { value: "COMMAND", about: "a shell command to run then, while the batch goes on" },
  format: { value: "FORMAT", choices: ["csv", "tsv", "jsonl", "json", "list", "xlsx"], about: "the file's format" },
  encoding: { value: "NAME", about: "the items' encoding, such as windows-1250" },
  delimiter: { value: "CHAR", about: "what separates the items' cells: a character, or tab" },
  quote: { value: "KIND", choices: ["double", "single", "none"], about: "the cells' quotes: double, single or none" },
  "no-header": { about: "the first row is an item; the columns are column_1 (also value) and so on" },
  "header-line": { value: "N", about: "the line of the items' header" },
  "all-rows": { about: "takes rules, totals and footers for items too" },
  sheet: { value: "NAME", about: "the workbook's sheet, by name or number" },
  verbose: { short: "v", about: "shows each request, each reply and the rule that matched" },
  quiet: { short: "q", about: "shows only warnings and errors" },
  json: { about: "prints JSON" },
  to: { value: "FILE", about: "writes this file, in the format that its name tells" },
  bom: { about: "begins with a byte order mark, which Excel needs for text beyond ASCII" },
  takes: { value: "DURATION", about: "how long one job takes, such as 2m" },
  latency: { value: "DURATION", about: "how long one request takes (default: 100ms)" },
  timeout: { value: "DURATION", about: "how long to wait (default: 60s)" },
  serve: { about: "only serves the site, until stopped" },
  port: { value: "N", about: "the site's port (default: 8787 with --serve, otherwise any)" },
} as const satisfies Record<string, Flag>

export type FlagName = keyof typeof flags

export interface Command {
  /** `[X]` is optional, and `X...` is one or more. */
  readonly operands: ReadonlyArray<string>
  /** Whether it takes a command to run after `--`. */
  readonly trailing?: true
  readonly about: string
  readonly flags: ReadonlyArray<FlagName>
  /** The flags that mean something else here. */
  readonly own?: { readonly [Name in FlagName]?: Flag }
  readonly examples: ReadonlyArray<string>
}

const items = ["format", "encoding", "delimiter", "quote", "no-header", "header-line", "all-rows", "sheet"] as const
const batch = ["out", "store", "name"] as const

export const commands = {
  run: {
    operands: ["JOB", "[ITEMS]"],
    about: "runs a batch, or resumes it",
    flags: [
      ...batch,
      "env-file",
      "retry-failed",
      "retry-unsure",
      "redo-changed",
      "refetch",
      "only",
      "limit",
      "watch",
      "ready-after",
      "on-ready",
      ...items,
      "verbose",
      "quiet",
    ],
    examples: ["run job.yaml items.csv", "run job.yaml items.csv --limit 1 --verbose", "run job.yaml - < items.jsonl"],
  },
  check: {
    operands: ["JOB", "[ITEMS]"],
    about: "checks both files and shows the first request; sends nothing",
    flags: ["env-file", ...items],
    examples: ["check job.yaml items.csv"],
  },
  plan: {
    operands: ["JOB", "ITEMS"],
    about: "estimates time and requests; sends nothing",
    flags: ["takes", "latency", "env-file", ...items, "json"],
    examples: ["plan job.yaml items.csv --takes 2m"],
  },
  status: {
    operands: ["[NAME]"],
    about: "counts items by state, and says why some failed",
    flags: [...batch, "json"],
    examples: ["status", "status searches --store postgres://db/bide"],
  },
  report: {
    operands: ["[NAME]"],
    about: "writes report.html into the batch's folder",
    flags: batch,
    examples: ["report --out searches"],
  },
  export: {
    operands: ["[NAME]"],
    about: "prints the results as a table, for a spreadsheet",
    flags: [...batch, "format", "to", "bom"],
    own: {
      format: {
        value: "FORMAT",
        choices: ["csv", "tsv", "jsonl", "json", "xlsx"],
        about: "csv (default), tsv, jsonl, json or xlsx",
      },
    },
    examples: ["export > results.csv", "export --to results.xlsx", "export --format json > results.json"],
  },
  cancel: {
    operands: ["JOB", "[NAME]"],
    about: "cancels every waiting job at the server",
    flags: [...batch, "env-file", "verbose", "quiet"],
    examples: ["cancel job.yaml"],
  },
  attach: {
    operands: ["JOB", "KEY", "NAME=VALUE..."],
    about: "tells an unsure or failed item which job is its own",
    flags: [...batch, "env-file", "quiet"],
    examples: ["attach job.yaml row-7 id=job_81f3"],
  },
  init: {
    operands: ["[RECIPE]"],
    about: "writes a job.yaml and an items.csv to start from",
    flags: [],
    examples: ["init", "init openai-batch"],
  },
  demo: {
    operands: [],
    about: "runs a real batch against a site on this machine",
    flags: ["out", "serve", "port", "verbose", "quiet"],
    examples: ["demo", "demo --serve"],
  },
  wait: {
    operands: ["TARGET..."],
    trailing: true,
    about: "waits until postgres://, http(s):// or tcp:// targets answer",
    flags: ["timeout", "quiet"],
    examples: ["wait postgres://app@localhost/app --timeout 2m -- npm start"],
  },
  add: {
    operands: ["JOB", "ITEMS"],
    about: "adds items to a batch without running it",
    flags: [...batch, "env-file", "redo-changed", ...items, "quiet"],
    examples: ["add job.yaml items.csv --store postgres://db/bide"],
  },
  worker: {
    operands: ["JOB..."],
    about: "works on the batches of a shared store, until stopped",
    flags: [...batch, "env-file", "verbose", "quiet"],
    examples: ["worker a.yaml b.yaml --store postgres://db/bide --out /mnt/results"],
  },
  completions: {
    operands: ["SHELL"],
    about: "prints completions for bash, zsh or fish",
    flags: [],
    examples: ["completions bash >> ~/.bashrc"],
  },
} as const satisfies Record<string, Command>

export type CommandName = keyof typeof commands

export const flagOf = (command: Command, name: FlagName): Flag => command.own?.[name] ?? flags[name]
