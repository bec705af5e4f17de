import * as Effect from "effect/Effect"
import { recipes } from "../../runner/recipes.js"
import { InputError } from "../../text/InputError.js"
import type { Command } from "../Command.js"
import * as Table from "../table.js"
import * as Terminal from "../terminal/Terminal.js"

const commands = Object.entries<Table.Command>(Table.commands)

/** A command's operands that are not files. */
type WordsOf = (name: string) => ReadonlyArray<string>

const bash = (wordsOf: WordsOf): string => `_bide() {
  local word="\${COMP_WORDS[COMP_CWORD]}" flags="" words="" formats=""
  case "\${COMP_WORDS[1]}" in
${commands.map(([name, command]) => `    ${name}) flags="${command.flags.map((flag) => `--${flag} `).join("")}--help" words="${wordsOf(name).join(" ")}" formats="${Table.flagOf(command, "format").choices!.join(" ")}" ;;`).join("\n")}
  esac
  if [ "$COMP_CWORD" -eq 1 ]; then words="${commands.map(([name]) => name).join(" ")}" flags="--help --version"; fi
  if [ "\${COMP_WORDS[COMP_CWORD-1]}" = --format ]; then words="$formats"; fi
  case "$word" in -*) words="$flags" ;; esac
  COMPREPLY=($(compgen -W "$words" -- "$word"))
}
complete -o default -F _bide bide
`

const quote = (text: string): string => `'${text.replaceAll("'", "\\'")}'`

const fish = (wordsOf: WordsOf): string =>
  commands
    .flatMap(([name, command]) => {
      const { about, flags } = command
      const within = `complete -c bide -n '__fish_seen_subcommand_from ${name}'`
      return [
        `complete -c bide -f -n __fish_use_subcommand -a ${name} -d ${quote(about)}`,
        ...(wordsOf(name).length > 0 ? [`${within} -f -a '${wordsOf(name).join(" ")}'`] : []),
        ...flags.map((long) => {
          const { about, choices, value } = Table.flagOf(command, long)
          return `${within} -l ${long}${choices ? ` -x -a '${choices.join(" ")}'` : value ? " -r" : ""} -d ${quote(about)}`
        }),
      ]
    })
    .join("\n") + "\n"

const scripts: Readonly<Record<string, (wordsOf: WordsOf) => string>> = {
  bash,
  zsh: (wordsOf) =>
    `(( $+functions[compdef] )) || { autoload -U compinit && compinit }\nautoload -U +X bashcompinit && bashcompinit\n${bash(wordsOf)}`,
  fish,
}

export const command: Command = ({ operands: [shell = ""] }) =>
  Effect.gen(function* () {
    if (!Object.hasOwn(scripts, shell))
      return yield* new InputError({
        problem: `there are no completions for "${shell}"`,
        advice: "Choose bash, zsh or fish.",
      })
    const words: Record<string, ReadonlyArray<string>> = { init: yield* recipes, completions: Object.keys(scripts) }
    yield* Terminal.print(scripts[shell]!((name) => words[name] ?? []))
    return 0
  })
