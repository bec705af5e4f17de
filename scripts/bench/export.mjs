// `bide export` and `bide report` as a batch grows.
import Database from "libsql"
import path from "node:path"
import { bin, start, whole, withBench } from "./support.mjs"

const commands = {
  "export as CSV": ["export", "--to", "all.csv"],
  "export as a workbook": ["export", "--to", "all.xlsx"],
  report: ["report"],
}

/** Running a million jobs would take half an hour, so their results are written into the ledger. */
const finish = (dir) => {
  const ledger = new Database(path.join(dir, "out/ledger.db"))
  ledger.exec(`UPDATE bide_items SET state = 'done', submitted_at = 1700000000000 + id, ended_at = 1700000005000 + id,
    result = json_object('result', json_object('hits', id % 97, 'top', 'answer to ' || key))`)
  ledger.exec("PRAGMA wal_checkpoint(TRUNCATE)")
  ledger.close()
}

export const measure = () =>
  withBench(async ({ dir, prepare, run }) => {
    const bide = (...args) => start(process.execPath, [bin, ...args], { cwd: dir }).ended
    // `run` gives each row a position, and `add` gives them all the same one.
    const fillers = { run: () => run(1, "--limit", "0").ended, add: () => bide("add", "job.json", "items.csv") }
    const figures = []
    for (const [filler, fill] of Object.entries(fillers)) {
      const measured = async (items) => {
        prepare(items)
        await fill()
        finish(dir)
        const ends = []
        for (const args of Object.values(commands)) ends.push(await bide(...args))
        return ends
      }
      const [small, large] = [await measured(100_000), await measured(1_000_000)]
      for (const [at, name] of Object.keys(commands).entries()) {
        const { cpu, peak, seconds } = large[at]
        const ratio = seconds / small[at].seconds
        figures.push({
          what: `${name}, 1,000,000 rows from bide ${filler}`,
          value: `${seconds.toFixed(1)} s (${cpu.toFixed(1)} s of CPU), ${whole(peak)} MB, ${ratio.toFixed(1)}x the time for 100,000 (${(cpu / small[at].cpu).toFixed(1)}x the CPU)`,
          target: "under 30 s and 400 MB, at most 11x",
          met: seconds < 30 && peak < 400 && ratio <= 11,
        })
      }
    }
    return figures
  })
