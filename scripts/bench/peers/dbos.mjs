// One DBOS workflow for each item, with a step for each request.
import { DBOS } from "@dbos-inc/dbos-sdk"
import { download, inFlight, items, poll, store, submit } from "./item.mjs"

const step = (name, run) => DBOS.runStep(run, { name, retriesAllowed: true })

const one = DBOS.registerWorkflow(
  async (n) => {
    const { id } = await step("submit", () => submit(n))
    while ((await step("poll", () => poll(id))).status !== "done");
    return step("download", () => download(id))
  },
  { name: "item" },
)

DBOS.setConfig({ name: "bench", systemDatabaseUrl: store, runAdminServer: false, logLevel: "error" })
await DBOS.launch()

let next = 0
const work = async () => {
  while (next < items) await one(next++)
}
await Promise.all(Array.from({ length: inFlight }, work))
process.exit()
