/** The public API as text, so that any change to it shows in review. */
import fs from "node:fs"
import path from "node:path"
import ts from "typescript"
import { expect, it } from "vitest"
import { usageOf } from "../../src/cli/help.js"
import { commands, flagOf } from "../../src/cli/table.js"
import { root } from "../support/cli.js"
import { fieldsOf, schema } from "../support/schema.js"

const { exports } = JSON.parse(fs.readFileSync(path.join(root, "package.json"), "utf8"))
const entries = ["bide", "bide/job", "bide/patterns", "bide/layers", "bide/testing"]
const fileOf = (entry) => path.join(root, exports[entry.replace("bide", ".")].replace(/js$/, "d.ts"))

const read = () => {
  const program = ts.createProgram(entries.map(fileOf), { module: ts.ModuleKind.NodeNext, types: [] })
  const checker = program.getTypeChecker()
  const printer = ts.createPrinter({ removeComments: true })
  const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)
  const exported = new Set()
  const mentioned = new Set()
  const inferable = new Set()
  const modules = {}

  const print = (name, symbol) => {
    const visit = (node) => {
      const found = ts.isIdentifier(node) && checker.getSymbolAtLocation(node)
      const [declaration] = (found && resolve(found).declarations) || []
      const statement = declaration && (ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration)
      if (
        statement?.parent &&
        ts.isSourceFile(statement.parent) &&
        statement.parent.fileName.startsWith(path.join(root, "dist")) &&
        // The job file's fields are recorded from its schema.
        !statement.parent.fileName.endsWith("JobFile.d.ts")
      ) {
        mentioned.add(resolve(found))
        // TypeScript spells out an alias that its file keeps to itself, and never needs to name what a type extends.
        const isSpeltOut = ts.isTypeAliasDeclaration(statement) && !statement.modifiers
        if (!isSpeltOut && node !== declaration.name && !ts.findAncestor(node, ts.isHeritageClause))
          inferable.add(resolve(found))
      }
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
        if (!(symbol.flags & ts.SymbolFlags.ValueModule)) return [print(prefix + alias.name, symbol)]
        modules[prefix.replace(": ", "/") + alias.name] = path.normalize(symbol.valueDeclaration.fileName)
        return members(`${prefix}${alias.name}.`, symbol)
      })

  const lines = entries.flatMap((name) =>
    members(`${name}: `, checker.getSymbolAtLocation(program.getSourceFile(fileOf(name)))),
  )
  for (const symbol of mentioned) if (!exported.has(symbol)) lines.push(print(`mentioned: ${symbol.name}`, symbol))
  const nameless = [...inferable].filter((symbol) => !exported.has(symbol)).map(({ name }) => name)
  return { lines, modules, nameless }
}
const library = read()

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
  expect(`${[...library.lines, ...command(), ...jobFile(schema, "job file: ")].join("\n")}\n`).toMatchFileSnapshot(
    "api.txt",
  ))

it("exports every type that an app's declarations may have to name", () => expect(library.nameless).toEqual([]))

it("gives each module a path of its own, by which those declarations name its types", () => {
  for (const [name, file] of Object.entries(library.modules)) expect(fileOf(name), name).toBe(file)
})
