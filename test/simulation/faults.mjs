/** Ways to pay twice or lose a job, each as an edit of the source. `npm run simulate -- --faults` must catch them all. */
import fs from "node:fs"
import { fileURLToPath } from "node:url"

export const faults = [
  {
    name: "--retry-failed forgets the idempotency key of a lost submit",
    file: "src/engine/Lifecycle.ts",
    right: 'if (to === "repeating") return { state, endedAt: null }',
    wrong: 'if (to === "repeating") return { state, ...untouched }',
  },
  {
    name: "a gateway's 429, 401 or 504 that says failed is taken for a dead job",
    file: "src/request/Verdict.ts",
    right: "status === 401 || status === 408 || status === 429 || (status >= 502 && status <= 504)",
    wrong: "false",
  },
  {
    name: "a 404 from a misspelt poll.url is taken for proof that the job is gone",
    file: "src/engine/run/poll.ts",
    right: "!lookout.pollsWork",
    wrong: "false",
  },
  {
    name: "--retry-unsure submits a row that has been taken out of the file",
    file: "src/engine/run/assemble.ts",
    right: "isRemoved(itemBook, entry)",
    wrong: "Effect.succeed(false)",
  },
  {
    name: "a kept reply is not read again once submit.capture is corrected",
    file: "src/job/toOperation.ts",
    right: "reread: Submit.reread<Of>(start, setting),",
    wrong: "",
  },
  {
    name: "an empty listing is taken for proof before find.lag has passed",
    file: "src/engine/run/search.ts",
    right: "age < patience",
    wrong: "false",
  },
  {
    name: "a submit leaves before it is committed",
    file: "src/request/Trip.ts",
    right: "yield* charge.commit",
    wrong: "yield* Effect.fork(charge.commit)",
  },
  {
    name: "a row's id is the same in every job",
    file: "src/engine/packs/rowId.ts",
    right: ".update(submitId)",
    wrong: "",
  },
  {
    name: "the cost of a job that has ended is forgotten",
    file: "src/engine/cost/Account.ts",
    right: "if (stake) this.settled += owed(stake)",
    wrong: "",
  },
]

/** An esbuild plugin. The source on the disk stays as it is. */
export const putBack = ({ file, right, wrong }) => ({
  name: "fault",
  setup: (build) => {
    const target = fileURLToPath(new URL(`../../${file}`, import.meta.url))
    const parts = fs.readFileSync(target, "utf8").split(right)
    if (parts.length !== 2) throw new Error(`${file} must have this once. Correct it in faults.mjs: ${right}`)
    build.onLoad({ filter: /\.ts$/ }, ({ path }) =>
      path === target ? { contents: parts.join(wrong), loader: "ts" } : undefined,
    )
  },
})
