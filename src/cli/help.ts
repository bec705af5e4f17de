import { type Command, type CommandName, commands, flagOf } from "./table.js"

const columns = (rows: ReadonlyArray<readonly [string, string]>): string => {
  const width = Math.max(...rows.map(([left]) => left.length))
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`).join("\n")
}

export const usageOf = (name: CommandName): string => {
  const { operands, trailing }: Command = commands[name]
  return ["bide", name, ...operands, ...(trailing ? ["[-- COMMAND]"] : [])].join(" ")
}

export const overview = (): string => `Bide runs slow remote jobs in bulk: it submits each item, polls and downloads.

${columns(Object.entries(commands).map(([name, { about, operands }]) => [[name, ...operands].join(" "), about]))}

${columns([
  ["bide demo", "see it work"],
  ["bide init", "start a job of your own"],
  ["bide run job.yaml items.csv", "run it; the same command resumes it"],
])}

bide COMMAND --help shows a command's flags, and bide --version the version.
`

export const helpOf = (name: CommandName): string => {
  const command: Command = commands[name]
  const rows = command.flags.map((long): [string, string] => {
    const { about, short, value } = flagOf(command, long)
    return [`${short ? `-${short},` : "   "} --${long}${value ? ` ${value}` : ""}`, about]
  })
  return (
    [
      `Usage: ${usageOf(name)}`,
      `It ${command.about}.`,
      ...(rows.length > 0 ? [columns(rows)] : []),
      command.examples.map((example) => `  bide ${example}`).join("\n"),
    ].join("\n\n") + "\n"
  )
}
