/** The public API as text, so that any change to it shows in review. */
import path from "node:path"
import ts from "typescript"
import { expect, it } from "vitest"
import { usageOf } from "../../src/cli/help.js"
import { commands, flagOf } from "../../src/cli/table.js"
import { root } from "../support/cli.js"
import { fieldsOf, schema } from "../support/schema.js"

const entries = { bide: "src", "bide/patterns": "patterns", "bide/layers": "layers", "bide/testing": "src/testing" }
const fileOf = (folder) => path.join(root, "dist", folder, "index.d.ts")

const library = () => {
  const program = ts.createProgram(Object.values(entries).map(fileOf), { module: ts.ModuleKind.NodeNext, types: [] })
  const checker = program.getTypeChecker()
  const printer = ts.createPrinter({ removeComments: true })
  const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)
  const exported = new Set()
  const mentioned = new Set()

  const print = (name, symbol) => {
    const visit = (node) => {
      const found = ts.isIdentifier(node) && checker.getSymbolAtLocation(node)
      const [declaration] = (found && resolve(found).declarations) || []
      const statement = declaration && (ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration)
      if (
        statement?.parent &&
        ts.isSourceFile(statement.parent) &&
        statement.parent.fileName.startsWith(path.join(root, "dist"))
      )
        mentioned.add(resolve(found))
      node.forEachChild(visit)
    }
    symbol.declarations.forEach(visit)
    const text = symbol.declarations.map((node) =>
      printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()),
    )
    return `${name}\n${text.join("\n").replace(/^(export )?(declare )?/gm, "    ")}`
  }
  const members = (prefix, module) =>
    checker
      .getExportsOfModule(module)
      .toSorted((a, b) => (a.name < b.name ? -1 : 1))
      .flatMap((alias) => {
        const symbol = resolve(alias)
        exported.add(symbol)
        return symbol.flags & ts.SymbolFlags.ValueModule
          ? members(`${prefix}${alias.name}.`, symbol)
          : [print(prefix + alias.name, symbol)]
      })

  const lines = Object.entries(entries).flatMap(([name, folder]) =>
    members(`${name}: `, checker.getSymbolAtLocation(program.getSourceFile(fileOf(folder)))),
  )
  for (const symbol of mentioned) if (!exported.has(symbol)) lines.push(print(`mentioned: ${symbol.name}`, symbol))
  return lines
}

const command = () =>
  Object.entries(commands).flatMap(([name, { flags }]) => [
    usageOf(name),
    ...flags.map((long) => {
      const { choices, short, value } = flagOf(commands[name], long)
      return `    ${[short && `-${short}`, `--${long}`, choices?.join("|") ?? value].filter(Boolean).join(" ")}`
    }),
  ])

const jobFile = (node, prefix) =>
  Object.entries(fieldsOf(node) ?? {}).flatMap(([name, field]) => [
    prefix + name,
    ...jobFile(field, `${prefix}${name}.`),
  ])

it("is as it was recorded", () =>
  expect(`${[...library(), ...command(), ...jobFile(schema, "job file: ")].join("\n")}\n`).toMatchFileSnapshot(
    "api.txt",
  ))
