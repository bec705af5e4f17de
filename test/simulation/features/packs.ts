/** Many rows in one job. Rows and lines travel inside JSON, since a simulated process has no disk. */
import type { Job } from "../service/Service.js"
import type { Row } from "../world/World.js"
import { extend, type Feature } from "./Feature.js"
import { hasId } from "./protocol.js"

type Sent = Row & { readonly tag: string }
type Fate = "answered" | "failed" | "expired" | "left out"

export const packs: Feature = (world, dice) => {
  const { file, service, story, weather } = world
  if (!dice.chance(0.4) || !(hasId(world) || file.poll === false)) return
  const knownBy = dice.pick("rowId", "rowId", "rowId", "item.id", "item.id", "index", "no split")
  story.count("seeds with packs")
  file.pack = {
    rows: dice.between(1, 5),
    row: { id: "{{ item.id }}", q: "{{ item.q }}", tag: knownBy === "item.id" ? "{{ item.id }}" : "{{ rowId }}" },
    ...(knownBy === "item.id" && { id: "item.id" }),
    ...(dice.chance(0.2) && { by: "$length(item.q) > 3" }),
  }
  extend(file, "submit", { json: { rows: "{{ $append([], rows) }}", ref: "{{ submitId }}" } })
  service.rowsIn = ({ body }) => (body.rows as ReadonlyArray<Sent>).map(({ id, q }) => ({ id, q }))
  service.judgesRows = false
  if (knownBy === "no split") {
    service.resultOf = (job) => (service.statusOf(job) === "succeeded" ? { answer: job.id } : undefined)
    return
  }

  const isOrdered = knownBy === "index"
  const hasMany = !isOrdered && dice.chance(0.2)
  file.split = {
    lines: "body.lines",
    id: isOrdered ? "index" : "line.tag",
    again: '"expired" in line.fate',
    failed: '"failed" in line.fate',
    ...(hasMany && { many: true }),
  }
  file.result = hasMany ? "line[0].result" : "line.result"

  const share = dice.pick(0, 0.15, 0.4)
  const fates = new Map<Job, ReadonlyArray<Fate>>()
  const fateAtStart = ({ q }: Row): Fate => {
    if (q === "invalid" || q === "doomed") return "failed"
    if (weather.isCalm || !dice.chance(share)) return "answered"
    return dice.pick("failed", "expired", isOrdered ? "expired" : "left out")
  }
  service.onStart.push((job) => fates.set(job, job.rows.map(fateAtStart)))

  /** A job that fails or is cancelled has got through half of its rows. One that fails at its submit, through none. */
  const fateOf = (job: Job, index: number): Fate => {
    const status = service.statusOf(job)
    const isPartial = !isOrdered && (status === "cancelled" || (status === "failed" && !file.submit.failed))
    return status === "succeeded" || (isPartial && index % 2 === 0) ? fates.get(job)![index]! : "left out"
  }
  service.resultOf = (job, row) =>
    fateOf(job, job.rows.indexOf(row)) === "answered" ? { answer: `${job.id} on ${row.id} ${row.q}` } : undefined
  service.turnsAway = (job, row) => job.fate === "full" || fateOf(job, job.rows.indexOf(row)) === "expired"

  const linesOf = (job: Job): ReadonlyArray<unknown> =>
    (job.request.body.rows as ReadonlyArray<Sent>)
      .map(({ tag }, index) => ({ tag, fate: fateOf(job, index), result: service.resultOf(job, job.rows[index]!) }))
      .filter(({ fate }) => fate !== "left out")
  const isUntidy = !isOrdered && dice.chance(0.3)
  service.outputOf = (job) => {
    const own = linesOf(job)
    if (isOrdered || own.length === 0) return { lines: own }
    const earlier = knownBy === "rowId" ? service.jobs.slice(0, service.jobs.indexOf(job)) : []
    const stray = earlier.findLast(({ ref }) => ref !== job.ref)
    return { lines: [...(isUntidy ? [...(stray ? linesOf(stray) : []), own[0]] : []), ...own.toReversed()] }
  }
}
