// One item as the peers do it: three requests with fetch, each with a time limit.
export const [url, items, store] = [process.argv[2], Number(process.argv[3]), process.argv[4]]
export const inFlight = 64

const call = async (path, options) => {
  const response = await fetch(url + path, { ...options, signal: AbortSignal.timeout(30_000) })
  if (!response.ok) throw new Error(`${path} answered ${response.status}`)
  return response.json()
}

export const submit = (n) =>
  call("/jobs", {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ q: `query number ${n}` }),
  })
export const poll = (id) => call(`/jobs/${id}`)
export const download = (id) => call(`/results/${id}`)
