/** How a batch must stand when nothing has gone wrong for a while, and the user has retried what failed. */
import type { Violation } from "./Audit.js"
import type { Row, World } from "./world/World.js"

const flawOf = (world: World, row: Row): string | undefined => {
  const { audit, file, service } = world
  const { entry, job } = audit.accountOf(world.nameOf(row))
  if (entry === undefined) return "is not in the ledger"
  if (entry.state === "done") return undefined
  if (entry.state === "failed" && (row.q === "invalid" || row.q === "doomed")) return undefined
  if (entry.state === "unsure") {
    const { error, submitId } = audit.holderOf(entry)!
    const { clue } = JSON.parse(error!) as { clue?: { reply: object } }
    // A redirect's address may name the job where its reply is a login page, from which no capture can take it.
    const hasReply = service.jobIn(JSON.stringify({ ...clue?.reply, url: undefined })) !== undefined
    const isRepeatable = file.submit.idempotencyHeader !== undefined && !error!.includes("its pack was changed")
    const isProvable = hasReply || isRepeatable || file.find?.lag !== undefined
    // The user has paid for two, and `find` does not choose.
    const hasTwin = service.jobs.filter(({ ref }) => ref === submitId).length > 1
    return isProvable && !hasTwin ? "is unsure, though the job file has a way to know" : undefined
  }
  // Until some poll has worked, a job that is gone looks like a misspelt address.
  if (job?.isForgotten && entry.error?.includes("No poll at this address has worked")) return undefined
  // Lines only for rows that have changed since look like a misspelt `split.id`, so their job is kept.
  const hasChanged = job?.rows.some((row) => audit.accountOf(world.nameOf(row)).job !== job)
  if (file.pack?.id && hasChanged && entry.error?.includes("answers a row of its pack")) return undefined
  return `is ${entry.state}`
}

export const flawInEnding = (world: World): Violation | undefined => {
  for (const row of world.rows) {
    const flaw = flawOf(world, row)
    if (flaw) return { kind: "stuck", what: `${world.nameOf(row)} ${flaw}`, row: world.nameOf(row) }
  }
  return undefined
}
