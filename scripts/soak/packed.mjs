// The soak's service where a job is an uploaded file of rows, and its result their lines in reverse. It has cost limits.
const costOf = (items) => items.reduce((sum, { n }) => sum + 1 + (n % 5), 0)

export const packed = ({ chance, items, oddities, pack }) => {
  // Rows that expire count again, so the total is reached shortly before the end.
  const limits = { costWaiting: 12 * pack, costTotal: costOf(items) }
  const uploads = []
  const expired = new Set()
  let running = []
  const cost = { total: 0, waiting: 0, underLimit: 0 }

  const lineOf = (job, item, index) => {
    const id = job.ids[index]
    if (!item.jobs.includes(job)) return { id, error: "expired" }
    return item.fails ? { id, error: `no ${item.n}` } : { id, answer: `job ${job.id} on ${item.n}` }
  }

  return {
    job: {
      pack: { rows: pack, row: { id: "{{ rowId }}", n: "{{ item.n }}" } },
      cost: "1 + $number(item.n) % 5",
      prepare: { url: "/upload/", multipart: { file: "{{ $jsonl(rows) }}" }, capture: { upload: "body.id" } },
      submit: { url: "/submit/{{ upload }}" },
      download: { url: "/download/{{ id }}" },
      split: { id: "line.id", again: 'line.error = "expired"', failed: "$exists(line.error)", error: "line.error" },
      result: "line.answer",
    },
    limits,
    upload: (body) => {
      const rows = body.match(/^\{.*/gm).map((line) => JSON.parse(line))
      return uploads.push({ ids: rows.map(({ id }) => id), items: rows.map(({ n }) => items[n]) }) - 1
    },
    workOf: (upload) => uploads[upload],
    // A job is read again if a kill came between its last row and its own end.
    isNeedless: (step, work) => step === "submit" && work.items.some(({ reported }) => reported),
    charge: (job) => {
      for (const item of job.items)
        if (chance("expires", item.n) < 0.02 && !expired.has(item)) expired.add(item)
        else item.jobs.push(job)
      running = [...running.filter(({ readyAt }) => readyAt > performance.now()), job]
      cost.total += costOf(job.items)
      cost.waiting = Math.max(cost.waiting, costOf(running.flatMap(({ items }) => items)))
    },
    statusOf: () => ({ status: "done" }),
    fileOf: (job) =>
      job.items
        .map((item, index) => `${JSON.stringify(lineOf(job, item, index))}\n`)
        .reverse()
        .join(""),
    isRight: ({ jobs, n }, { result }) => result === `job ${jobs[0]?.id} on ${n}`,
    liftTotal: () => {
      cost.underLimit = cost.total
      return { costWaiting: limits.costWaiting }
    },
    figures: () => {
      if (cost.underLimit > limits.costTotal) oddities.push("costTotal was exceeded")
      if (cost.waiting > limits.costWaiting) oddities.push("costWaiting was exceeded")
      return {
        "rows that expired once": expired.size,
        costTotal: limits.costTotal,
        "spent under it": cost.underLimit,
        costWaiting: limits.costWaiting,
        "most that was waiting": cost.waiting,
      }
    },
  }
}
