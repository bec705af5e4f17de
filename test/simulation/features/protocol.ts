/** How a job is started, watched and collected. */
import { refusal } from "../service/Service.js"
import type { World } from "../world/World.js"
import { extend, type Feature } from "./Feature.js"

const byRules = ({ file, slips }: World): void => {
  extend(file, "submit", { capture: { id: "body.id" } })
  extend(file, "poll", {
    url: "/jobs/{{ id }}",
    done: 'body.status = "succeeded"',
    failed: 'body.status in ["failed", "cancelled"]',
  })
  slips.push(
    ["a misspelt poll.url", (file) => ({ ...file, poll: { ...file.poll, url: "/job/{{ id }}" } })],
    ["a misspelt capture", (file) => ({ ...file, submit: { ...file.submit, capture: { id: "body.jid" } } })],
  )
}

const protocols = {
  rules: byRules,
  redirect: (world: World): void => {
    byRules(world)
    world.service.accepted = ({ id }) => ({ status: 303, headers: { location: `/jobs/${id}` } })
  },
  conventions: ({ file, service }: World): void => {
    service.accepted = ({ id }) => ({ status: 202, headers: { location: `/operations/${id}` } })
    service.routes["GET /operations/:job"] = (_, job) => ({
      status: service.statusOf(job) === "running" ? 202 : 200,
      body: service.describe(job),
    })
    file.poll = {}
  },
  "at once": ({ file, service }: World): void => {
    file.poll = false
    extend(file, "submit", { failed: 'body.status = "failed"' })
    service.onStart.push((job) => (job.endsAt = job.startedAt))
  },
}

/** Whether the job file knows a job by its `id`. */
export const hasId = ({ file }: World): boolean => file.submit.capture !== undefined

export const protocol: Feature = (world, dice) => {
  const { file, weather } = world
  extend(file, "submit", { json: { id: "{{ item.id }}", q: "{{ item.q }}", ref: "{{ submitId }}" } })
  file.result = "body.result"
  if (dice.chance(0.8)) file.key = "item.id"
  protocols[dice.pick("rules", "rules", "rules", "rules", "redirect", "conventions", "at once")](world)
  extend(file, "poll", { every: dice.pick("auto", "1s", "4s") })
  if (hasId(world) && dice.chance(0.3)) extend(file, "poll", { pending: 'body.status = "running"' })
  if (hasId(world) && dice.chance(0.3)) extend(file, "submit", { failed: 'body.status = "failed"' })
  // Where no rule reads a reply, any 200 is the answer.
  if (!hasId(world)) weather.mishaps = weather.mishaps.filter(({ name }) => name !== "a login page")
}

export const download: Feature = (world, dice) => {
  const { file, service } = world
  if (!hasId(world) || file.split || !dice.chance(0.4)) return
  file.download = { url: "/results/{{ id }}", capture: { answer: "body.result.answer" } }
  service.routes["GET /results/:job"] = (_, job) =>
    service.statusOf(job) === "succeeded" ? { status: 200, body: service.describe(job) } : refusal(409, "no result")
}

export const upload: Feature = ({ file, service }, dice) => {
  if (!dice.chance(0.25)) return
  let uploads = 0
  file.prepare = { url: "/uploads", json: { key: "{{ key }}" }, capture: { upload: "body.upload" } }
  extend(file, "submit", { headers: { "x-upload": "{{ upload }}" } })
  service.routes["POST /uploads"] = () => ({ status: 200, body: { upload: ++uploads } })
}

export const cancel: Feature = (world, dice) => {
  const { file, service, time } = world
  if (!hasId(world) || !dice.chance(0.5)) return
  file.cancel = { method: "DELETE", url: "/jobs/{{ id }}" }
  service.routes["DELETE /jobs/:job"] = (_, job) => {
    if (service.statusOf(job) === "running") Object.assign(job, { fate: "cancelled", endsAt: time.now })
    return job.fate === "cancelled" ? { status: 200, body: service.describe(job) } : refusal(409, "it has ended")
  }
}
