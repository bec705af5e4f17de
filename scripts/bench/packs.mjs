// A batch API: every row is uploaded, and its answer of 1 KB is matched to it, committed and written to results.jsonl.
import fs from "node:fs"
import path from "node:path"
import readline from "node:readline"
import { whole, withBench } from "./support.mjs"

const job = {
  pack: { rows: 50_000, row: { id: "{{ rowId }}", q: "{{ item.q }}" } },
  prepare: { url: "/uploads", body: "{{ $jsonl(rows) }}", capture: { upload: "body.id" } },
  submit: { url: "/jobs/0", json: { upload: "{{ upload }}" }, capture: { id: "body.id" } },
  download: { url: "/answers/{{ upload }}" },
  split: { id: "line.id", failed: "line.error != null", error: "line.error.message" },
  result: "line.answer",
  limits: { jobs: 10 },
}

const countAnswered = async (file) => {
  let count = 0
  for await (const line of readline.createInterface(fs.createReadStream(file))) {
    const { item, result } = JSON.parse(line)
    if (result.length === 1024 && result.startsWith(`${item.q}:`)) count++
  }
  return count
}

export const measure = () =>
  withBench(async ({ dir, prepare, run }) => {
    const timed = async (rows) => {
      prepare(rows, job)
      const figures = await run().ended
      const answered = await countAnswered(path.join(dir, "out/results.jsonl"))
      if (answered !== rows) throw new Error(`${answered} of ${rows} rows have their own answer`)
      return figures
    }
    const [small, large] = [await timed(50_000), await timed(500_000)]
    return [
      {
        what: "500,000 rows in packs of 50,000",
        value: `${whole(500_000 / large.seconds)} rows/s (${large.seconds.toFixed(1)} s, and ${large.cpu.toFixed(1)} s of CPU)`,
        target: "at least 10,000",
        met: large.seconds <= 50,
      },
      { what: "Peak memory", value: `${whole(large.peak)} MB`, target: "under 400 MB", met: large.peak < 400 },
      {
        what: "Time for 500,000 rows over 50,000",
        value: `${(large.seconds / small.seconds).toFixed(1)}x (${(large.cpu / small.cpu).toFixed(1)}x of CPU)`,
        target: "at most 11x",
        met: large.seconds <= 11 * small.seconds,
      },
    ]
  })
