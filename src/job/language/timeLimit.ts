/** The time limit on an expression. JSONata keeps it between its own steps; this keeps it inside one. */
import * as Vm from "node:vm"
import { unworkable } from "./Unworkable.js"

export const timeLimit = 5000

export const tooSlow = `ran for longer than the limit of ${timeLimit / 1000} s`

const call = new Vm.Script("work()")
let context: Vm.Context | undefined

/** Runs synchronous work that might take for ever. */
export const inTime = <A>(work: () => A): A => {
  context ??= Vm.createContext()
  context.work = work
  try {
    return call.runInContext(context, { timeout: timeLimit }) as A
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === "ERR_SCRIPT_EXECUTION_TIMEOUT" ? unworkable(tooSlow) : error
  } finally {
    context.work = undefined
  }
}

/** A server's text can make an innocent pattern backtrack for hours. */
export class TimedRegExp extends RegExp {
  override exec(text: string): RegExpExecArray | null {
    return inTime(() => super.exec(text))
  }
}
