// A large file, beside curl. Both are whole processes. Bide syncs the file to disk, so curl is shown with and without that.
import fs from "node:fs"
import path from "node:path"
import { medians, start, whole, withBench } from "./support.mjs"

const megabytes = 1024

export const measure = () =>
  withBench(async ({ dir, prepare, run, url }) => {
    const speed = async ({ ended }, name) => {
      const { seconds } = await ended
      const file = path.join(dir, name)
      if (fs.statSync(file).size !== megabytes * 2 ** 20) throw new Error(`${name} has the wrong size`)
      fs.rmSync(file)
      return megabytes / seconds
    }
    const curl = (after) => () =>
      speed(start("sh", ["-c", `curl -s -o big ${url}/megabytes/${megabytes} ${after}`], { cwd: dir }), "big")
    const { bide, plain, synced } = await medians(5, {
      bide: () => (
        prepare(1, { download: { url: `/megabytes/${megabytes}`, to: "big" } }),
        speed(run(), "out/files/big")
      ),
      plain: curl(""),
      synced: curl("&& sync big"),
    })
    const row = (what, theirs) => ({
      what: `A 1 GB download against ${what}`,
      value: `${whole((100 * bide) / theirs)}% (${whole(bide)} and ${whole(theirs)} MB/s)`,
      target: "at least 80%",
      met: bide >= 0.8 * theirs,
    })
    return [row("curl", plain), row("curl and sync", synced)]
  })
