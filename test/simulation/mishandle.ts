/** What befalls a process. */
import type { Dice } from "./world/Dice.js"
import type { Process } from "./world/Process.js"
import type { World } from "./world/World.js"

export const crash = ({ story }: World, process: Process, when = ""): void => {
  if (process.state === "ended") return
  story.count("crashes")
  story.tell(`${process.name} is killed ${when}`)
  process.kill()
}

/** Chooses a commit or a request of the process, and what happens at it. Nothing does once the weather is calm. */
export const mishandle = (world: World, process: Process, dice: Dice): void => {
  const { store, story, time, weather } = world
  const fates = {
    crash: (when: string) => crash(world, process, when),
    "crash in a moment": () => void time.after(dice.between(0, 300), () => weather.isCalm || crash(world, process)),
    "full disk": () => void (process.isDiskFull = true),
    stop: (when: string) => {
      story.count("stops")
      story.tell(`${process.name} is told to stop ${when}`)
      process.interrupt()
    },
    // No lease can fence off a process that freezes between its last check and the request's leaving.
    freeze: () =>
      void time.after(dice.between(0, 50), () => {
        if (process.state !== "running" || weather.isCalm) return
        const lasts = dice.pick(3000, 20_000, 45_000)
        story.count("freezes")
        story.tell(`${process.name} freezes for ${lasts / 1000} s`)
        process.freeze(lasts)
      }),
  }
  const some = ["crash", "crash", "crash", "crash", "crash in a moment", "crash in a moment", "stop"] as const
  const fuse = (): number => dice.between(1, dice.pick(15, 40, 120))
  let left = fuse()
  process.onBrink = (when) => {
    if (weather.isCalm || --left !== 0) return
    const fate = dice.chance(store.shared ? 0.4 : 0.05) ? "freeze" : dice.pick(...some, "full disk")
    if (fate === "freeze") left = fuse()
    fates[fate](when)
  }
}
