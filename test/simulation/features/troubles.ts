/** What the service itself does to jobs and to requests. All of it ends when the weather calms. */
import { isSubmit, refusal } from "../service/Service.js"
import { extend, type Feature } from "./Feature.js"
import { hasId } from "./protocol.js"

export const failingJobs: Feature = ({ service, weather }, dice) => {
  const share = dice.pick(0, 0.1, 0.4)
  service.onStart.push((job) => {
    if (!weather.isCalm && dice.chance(share)) job.fate = "failed"
  })
}

/** A job that vanishes before its id is known cannot be told from one that never started, so only the others do. */
export const forgottenJobs: Feature = ({ file, service, story, time, weather }, dice) => {
  if (file.poll === false || !dice.chance(0.25)) return
  service.onStart.push((job) =>
    time.after(dice.between(0, 15_000), () => {
      if (weather.isCalm || !job.isKnown || dice.chance(0.5)) return
      job.isForgotten = true
      story.count("forgotten jobs")
      story.tell(`the service forgets ${job.id}`)
    }),
  )
}

/** A new job takes a moment to reach every node. */
export const slowNodes: Feature = ({ service, time, weather }, dice) => {
  if (!dice.chance(0.15)) return
  service.gates.push(({ method, url }) => {
    const isNew = method === "GET" && time.now < (service.jobIn(url.pathname)?.startedAt ?? 0) + 1500
    return isNew && !weather.isCalm && dice.chance(0.5) ? refusal(404, "no such job") : undefined
  })
}

export const fullQueue: Feature = (world, dice) => {
  const { file, service, weather } = world
  if (!hasId(world) || !dice.chance(0.2)) return
  const room = dice.between(0, 3)
  extend(file, "poll", { again: 'body.status = "full"' })
  service.onStart.push((job) => {
    if (!weather.isCalm && service.jobs.filter((job) => service.statusOf(job) === "running").length >= room)
      Object.assign(job, { fate: "full", endsAt: job.startedAt })
  })
}

export const credit: Feature = ({ file, service, time, weather }, dice) => {
  if (!dice.chance(0.15)) return
  const from = time.now + dice.between(0, 10_000)
  const until = from + dice.between(1000, 30_000)
  extend(file, "replies", { halt: 'body.message = "no credit"' })
  service.gates.push((request) =>
    isSubmit(request) && !weather.isCalm && time.now >= from && time.now < until
      ? refusal(400, "no credit")
      : undefined,
  )
}

export const tokens: Feature = ({ file, service, time }, dice) => {
  if (!dice.chance(0.2)) return
  const life = dice.pick(20_000, 60_000)
  file.shared = { token: { url: "/token", method: "POST", value: "body.token" } }
  file.headers = { authorization: "Bearer {{ token }}" }
  service.routes["POST /token"] = () => ({ status: 200, body: { token: `until-${time.now + life}` } })
  service.gates.unshift(({ headers, url }) =>
    url.pathname === "/token" || Number(headers.authorization?.split("-")[1]) > time.now
      ? undefined
      : refusal(401, "the token has expired"),
  )
}
