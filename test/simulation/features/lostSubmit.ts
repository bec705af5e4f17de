/** The ways in which a service helps with a submit whose reply was lost. */
import { isSubmit, type Job } from "../service/Service.js"
import type { Mishap } from "../service/Weather.js"
import { extend, type Feature } from "./Feature.js"
import { hasId } from "./protocol.js"

/** A job file with no remedy for a lost submit takes a 503 at its word. */
const late503: Mishap = { name: "503 after", acts: true, gives: { status: 503 } }

export const find: Feature = (world, dice) => {
  const { file, service, time, weather } = world
  if (!dice.chance(0.6)) return
  const lag = dice.pick(1000, 4000, 20_000)
  const listedAt = new Map<Job, number>()
  // The lag that the job file names must cover the request's way to the service.
  service.onStart.push((job) => listedAt.set(job, job.startedAt + dice.pick(0, dice.between(0, lag - 250))))
  service.routes["GET /jobs"] = ({ url: { searchParams } }) => {
    const [ref, from] = [searchParams.get("ref"), Number(searchParams.get("from"))]
    const listed = service.jobs.filter(
      (job, index) =>
        index >= from && !job.isForgotten && listedAt.get(job)! <= time.now && job.ref === (ref ?? job.ref),
    )
    const data = listed.slice(0, 5).map((job) => service.describe(job))
    const cursor = listed[5] && service.jobs.indexOf(listed[5])
    return { status: 200, body: { data, cursor, next: cursor && `/jobs?from=${cursor}` } }
  }
  file.find = {
    url: "/jobs",
    match: "body.data[ref = $$.submitId]",
    ...dice.pick(
      { next: "body.next" },
      { cursor: "body.cursor", query: { from: "{{ cursor }}" } },
      { query: { ref: "{{ submitId }}" } },
    ),
    ...(file.poll !== false && { capture: hasId(world) ? { id: "match.id" } : { url: '"/operations/" & match.id' } }),
    ...(dice.chance(0.75) && { lag: `${lag}ms` }),
  }
  weather.mishaps.push(late503)
  world.slips.push([
    "a misspelt find.match",
    (file) => ({ ...file, find: { ...file.find!, match: "body.data[reff = $$.submitId]" } }),
  ])
}

export const idempotency: Feature = (world, dice) => {
  const { file, service } = world
  const way = dice.pick("none", "none", "none", "header", "header", hasId(world) ? "exists" : "none")
  if (way === "none") return
  const namesIt = file.find === undefined || dice.chance(0.5)
  service.honoursIds = true
  service.gates.push((request) => {
    const ref = way === "header" ? request.headers["idempotency-key"] : request.body.ref
    const job = isSubmit(request) ? service.jobs.find((job) => job.ref === ref) : undefined
    if (job === undefined) return undefined
    return way === "header" ? service.accepted(job) : { status: 409, body: namesIt ? { id: job.id } : {} }
  })
  if (way === "header") world.weather.mishaps.push(late503)
  if (way === "header") extend(file, "submit", { idempotencyHeader: "Idempotency-Key" })
  else extend(file, "submit", { exists: "status = 409", repeatable: dice.chance(0.5) })
}
