/** The job file's limits and its patience. */
import { extend, type Feature } from "./Feature.js"

export const limits: Feature = ({ file }, dice) => {
  if (dice.chance(0.7)) extend(file, "limits", { jobs: dice.between(1, 5) })
  if (dice.chance(0.7)) extend(file, "limits", { requests: dice.between(1, 4) })
  if (dice.chance(0.3)) extend(file, "limits", { rate: dice.pick("2/s", "10/s", "5/6s", ["4/s", "12/10s"]) })
  if (dice.chance(0.2)) extend(file, "limits", { submitRate: dice.pick("1/s", "2/5s") })
}

export const cost: Feature = ({ file, story }, dice) => {
  if (!dice.chance(0.35)) return
  story.count("seeds with cost limits")
  file.cost = "$length(item.q)"
  if (dice.chance(0.7)) extend(file, "limits", { costTotal: dice.between(5, 60) })
  if (dice.chance(0.5)) extend(file, "limits", { costWaiting: dice.between(7, 20) })
  if (dice.chance(0.4)) extend(file, "limits", { costRate: `${dice.between(7, 20)}/${dice.pick(2, 10)}s` })
}

export const patience: Feature = ({ file }, dice) => {
  extend(file, "retry", { attempts: dice.pick(1, 2, 3, 5), timeout: dice.pick("2s", "5s", "30s") })
  if (dice.chance(0.4)) extend(file, "retry", { outage: dice.pick("0s", "10s", "1m") })
  if (dice.chance(0.3)) extend(file, "poll", { deadline: dice.pick("15s", "1m") })
}
