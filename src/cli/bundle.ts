/**
 * Loads the bundle that holds the commands, with the bytecode that an earlier use has left beside it. Node 20 has no
 * such cache of its own. Where the folder cannot be written, each start compiles. The "startup" benchmark measures it.
 */
import * as Fs from "node:fs"
import { createRequire } from "node:module"
import { Script } from "node:vm"
import { packageFile } from "../runner/packageFile.js"
import type * as Launch from "./launch.js"

export interface Bundle {
  readonly launch: typeof Launch.launch
  /** Saves what has been compiled so far, if nothing usable was saved before. V8's flags must still be as they were. */
  readonly keep: () => void
}

const ifPossible = <A>(work: () => A): A | undefined => {
  try {
    return work()
  } catch {
    return undefined
  }
}

/** Each command has its own bytecode, since only the functions that it has called are compiled. */
export const load = (command: string): Bundle => {
  const filename = packageFile("dist/cli/commands.cjs")
  const source = Fs.readFileSync(filename, "utf8")
  // V8 compares only the length of the source, so the name holds the digest that the build wrote on its first line.
  const saved = packageFile(`dist/cli/${command}.${source.slice(3, source.indexOf("\n"))}.${process.version}.bytecode`)
  const cachedData = ifPossible(() => Fs.readFileSync(saved))
  const script = new Script(`(function (module, require, __filename) {${source}\n})`, {
    filename,
    ...(cachedData && { cachedData }),
  })
  const module = { exports: {} as typeof Launch }
  ;(script.runInThisContext() as (...args: Array<unknown>) => void)(module, createRequire(filename), filename)

  let isKept = cachedData !== undefined && !script.cachedDataRejected
  const save = (): void => {
    const draft = `${saved}.${process.pid}`
    const file = Fs.openSync(draft, "w")
    try {
      // V8 trusts what it is given, so no name may hold part of it, even after a power cut.
      Fs.writeFileSync(file, script.createCachedData())
      Fs.fsyncSync(file)
      Fs.closeSync(file)
      Fs.renameSync(draft, saved)
    } finally {
      Fs.rmSync(draft, { force: true })
    }
  }
  return {
    launch: module.exports.launch,
    keep: () => {
      if (!isKept) ifPossible(save)
      isKept = true
    },
  }
}
