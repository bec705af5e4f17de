/** Reads the command line. It loads nothing heavy, so that help and usage errors come at once. */
import { parseArgs } from "node:util"
import * as Words from "../text/Words.js"
import { helpOf, overview, usageOf } from "./help.js"
import { type Command, type CommandName, commands, type Flag, type FlagName, flagOf, flags } from "./table.js"

type ValueOf<F> = F extends { many: true } ? ReadonlyArray<string> : F extends { value: string } ? string : true

export type Flags = { readonly [Name in FlagName]?: ValueOf<(typeof flags)[Name]> }

export interface Invocation {
  readonly command: CommandName
  readonly operands: ReadonlyArray<string>
  readonly flags: Flags
  /** What follows `--`. */
  readonly trailing: ReadonlyArray<string>
}

export type Parsed =
  | { readonly _tag: "Run"; readonly invocation: Invocation }
  | { readonly _tag: "Help" | "Wrong"; readonly text: string }
  | { readonly _tag: "Version" }

const isCommand = (name: string): name is CommandName => Object.hasOwn(commands, name)

const options = Object.fromEntries(
  Object.entries<Flag>({ ...flags, help: { short: "h", about: "" } }).map(([name, { short, value }]) => [
    name,
    { type: value ? ("string" as const) : ("boolean" as const), ...(short && { short }) },
  ]),
)

const flawOf = (
  command: CommandName,
  name: string,
  written: string,
  value: string | undefined,
  inline: boolean,
): string | undefined => {
  const known: ReadonlyArray<string> = commands[command].flags
  if (!known.includes(name))
    return `bide ${command} has no flag ${written}.${Words.didYouMean(
      `--${name}`,
      known.map((flag) => `--${flag}`),
    )}`
  const flag = flagOf(commands[command], name as FlagName)
  if (flag.value === undefined) return value === undefined ? undefined : `${written} takes no value.`
  if (!value || (!inline && /^--?[a-z]/.test(value)))
    return `${written} needs a value: --${name} ${flag.value}, ${flag.about}.`
  if (flag.value === "N" && !/^\d{1,15}$/.test(value)) return `${written} must be a whole number, but it is "${value}".`
  if (flag.choices?.includes(value) === false)
    return `${written} must be ${Words.list(flag.choices, "or")}, but it is "${value}".`
  return undefined
}

export const parse = ([first, ...rest]: ReadonlyArray<string>): Parsed => {
  if (first === undefined || first === "--help" || first === "-h" || first === "help")
    return { _tag: "Help", text: rest[0] !== undefined && isCommand(rest[0]) ? helpOf(rest[0]) : overview() }
  if (first === "--version" || first === "-V" || first === "version") return { _tag: "Version" }
  if (!isCommand(first)) {
    const guess = /\.(ya?ml|json)$/.test(first)
      ? ` Did you mean "bide run ${first}"?`
      : Words.didYouMean(first, [...Object.keys(commands), "--help", "--version"])
    return { _tag: "Wrong", text: `bide has no command "${first}".${guess}\nSee bide --help.` }
  }

  const command: Command = commands[first]
  const wrong = (problem: string): Parsed => ({
    _tag: "Wrong",
    text: `${problem}\nUsage: ${usageOf(first)}. See bide ${first} --help.`,
  })
  const { tokens } = parseArgs({ args: rest, options, strict: false, allowPositionals: true, tokens: true })
  if (tokens.some((token) => token.kind === "option" && token.name === "help"))
    return { _tag: "Help", text: helpOf(first) }

  const given: Record<string, string | true | ReadonlyArray<string>> = {}
  const operands: Array<string> = []
  const trailing: Array<string> = []
  let target = operands
  for (const token of tokens) {
    if (token.kind === "positional") target.push(token.value)
    else if (token.kind === "option-terminator") target = command.trailing ? trailing : operands
    else {
      const flaw = flawOf(first, token.name, token.rawName, token.value, token.inlineValue ?? false)
      if (flaw !== undefined) return wrong(flaw)
      const earlier = given[token.name]
      if (flagOf(command, token.name as FlagName).many)
        given[token.name] = [...((earlier ?? []) as ReadonlyArray<string>), token.value!]
      else if (token.value !== undefined && earlier !== undefined) return wrong(`${token.rawName} is given twice.`)
      else given[token.name] = token.value ?? true
    }
  }

  const missing = command.operands.filter((operand) => !operand.startsWith("[")).slice(operands.length)
  if (missing.length > 0) return wrong(`bide ${first} needs ${Words.list(missing).replace("...", "")}.`)
  if (operands.length > command.operands.length && !command.operands.at(-1)?.endsWith("..."))
    return wrong(
      `bide ${first} has one argument too many: "${operands[command.operands.length]!.replace(/\/\/.*@/, "//…@")}".`,
    )
  if (given.verbose && given.quiet) return wrong("--verbose and --quiet exclude each other.")
  const spending = ["retry-failed", "retry-unsure", "redo-changed"].find((name) => given[name])
  if (given.refetch && spending) return wrong(`--refetch submits nothing, so it cannot go with --${spending}.`)
  return { _tag: "Run", invocation: { command: first, operands, flags: given, trailing } }
}
