/** A time limit on synchronous work, which a server's text can make take for ever. */
import * as Vm from "node:vm"

const call = new Vm.Script("work()")
let context: Vm.Context | undefined

/** Runs `work`, and throws what `onTimeout` gives if it has to be cut off. */
export const watchdog = <A>(seconds: number, work: () => A, onTimeout: () => Error): A => {
  context ??= Vm.createContext()
  context.work = work
  try {
    return call.runInContext(context, { timeout: seconds * 1000 }) as A
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === "ERR_SCRIPT_EXECUTION_TIMEOUT" ? onTimeout() : error
  } finally {
    context.work = undefined
  }
}
