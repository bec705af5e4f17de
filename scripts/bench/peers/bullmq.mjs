// One BullMQ job for each item. It saves the remote job's id, so that a retry does not submit again.
import { Queue, Worker } from "bullmq"
import { download, inFlight, items, poll, store, submit } from "./item.mjs"

const name = `items-${process.pid}`
const connection = { host: "127.0.0.1", port: Number(store) }
const queue = new Queue(name, { connection })
for (let from = 0; from < items; from += 1000)
  await queue.addBulk(
    Array.from({ length: Math.min(1000, items - from) }, (_, n) => ({
      name: "item",
      data: { n: from + n },
      opts: { attempts: 5 },
    })),
  )

const one = async (job) => {
  if (job.data.id === undefined) await job.updateData({ ...job.data, ...(await submit(job.data.n)) })
  while ((await poll(job.data.id)).status !== "done");
  return download(job.data.id)
}

let left = items
new Worker(name, one, { connection, concurrency: inFlight }).on("completed", () => --left === 0 && process.exit())
