import { execFileSync } from "node:child_process"
import { until } from "../support/cli.js"

/** Debian puts nginx where only root looks. */
const env = { PATH: `${process.env.PATH}:/usr/sbin` }

/** Starts a server in a workspace, until the test ends. It is up once its own output matches `ready`. */
export const startServer = async (space, program, args, ready, more = {}) => {
  try {
    execFileSync("sh", ["-c", `command -v ${program}`], { env })
  } catch {
    throw new Error(`these tests need ${program}. CONTRIBUTING.md says where to get it`)
  }
  const { child, output } = space.launch(program, args, { env: { ...env, ...more } })
  await until(() => {
    if (child.exitCode !== null) throw new Error(`${program} has exited: ${output.stderr}`)
    return ready.test(output.stdout + output.stderr)
  })
}
