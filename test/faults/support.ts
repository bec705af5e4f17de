/** Ways to read what a batch and its server have done. */

/** The item that a request to `vendor` is about. */
export const about = (request, job) => (request.step === "submit" ? JSON.parse(request.text).q : job?.q)

/** A CSV file in which each name is both `id` and `q`. */
export const named = (...names) => ["id,q", ...names.map((name) => `${name},${name}`), ""].join("\n")

export const byKey = (work) => Object.fromEntries(work.results().map((line) => [line.key, line]))

export const statesByKey = (work) => Object.fromEntries(work.results().map(({ key, state }) => [key, state]))

export const countsOf = async (work) => JSON.parse((await work.bide(0, ["status", "--json"])).stdout).counts

export const started = (api) => api.jobs.map(({ q }) => q).sort()

export const kill = (run) => (run.child.kill("SIGKILL"), run.ended)

/** For a `before` that never answers. */
export const hang = true
