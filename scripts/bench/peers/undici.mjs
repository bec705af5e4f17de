// The ceiling: no retries, no limits, nothing saved.
import { Pool } from "undici"
import { inFlight, items, url } from "./item.mjs"

const pool = new Pool(url)
const call = async (method, path, body) => (await pool.request({ method, path, body })).body.json()

let next = 0
const work = async () => {
  while (next < items) {
    const { id } = await call("POST", "/jobs", JSON.stringify({ q: `query number ${next++}` }))
    while ((await call("GET", `/jobs/${id}`)).status !== "done");
    await call("GET", `/results/${id}`)
  }
}
await Promise.all(Array.from({ length: inFlight }, work))
await pool.close()
