/** Someone who runs a batch through bad times, edits it between runs, and then sees it to its end. */
import { Job } from "../../src/runner/index.js"
import * as Effect from "effect/Effect"
import * as Commands from "./commands.js"
import { flawInEnding } from "./ending.js"
import { extend } from "./features/Feature.js"
import { crash, mishandle } from "./mishandle.js"
import type { Dice } from "./world/Dice.js"
import type { Flags, Process } from "./world/Process.js"
import type { JobFile, Row, World } from "./world/World.js"

/** How long a batch may take once nothing goes wrong, in milliseconds. */
const patience = 1_200_000

const compile = (file: JobFile): Promise<Job.Job> => Effect.runPromise(Job.fromText(JSON.stringify(file), { env: {} }))

export class User {
  private readonly dice: Dice
  private readonly removed: Array<Row> = []
  private made = 0
  private job!: Job.Job
  /** A mistake in the job file that has not been noticed yet. Meanwhile, the user retries what it has made fail. */
  private slip: World["slips"][number] | undefined

  constructor(private readonly world: World) {
    this.dice = world.dice.for("user")
  }

  async play(): Promise<void> {
    const { dice, world } = this
    const { audit, store, story, time, weather } = world
    this.job = await compile(world.file)
    world.rows = Array.from({ length: dice.between(2, world.file.pack ? 12 : 8) }, () => this.newRow())
    if (store.shared) for (let count = dice.between(1, 2); count > 0; count--) this.keepWorker()

    let process: Process
    for (let runs = dice.between(4, 12); ; runs--) {
      process = await this.act()
      mishandle(world, process, dice.for(process.name))
      await this.wait(process, runs > 1 ? dice.pick(20_000, 70_000) : dice.between(0, 30_000))
      if (runs === 1 || audit.violation) break
      crash(world, process, "by the user, who has waited long enough")
      await time.until(() => audit.violation !== undefined, dice.pick(0, 0, 1000, 8000, 20_000))
    }

    weather.isCalm = true
    story.tell("nothing goes wrong from here on")
    await this.finish(process)
    await this.raiseTotal(1_000_000)
    // A halt or a lost submit of the bad times may cost one more run, a long pause another, and a failed job a third.
    for (let retries = 0; !audit.violation; retries++) {
      await this.finish(Commands.run(world, this.job, retries === 0 ? { redoChanged: true } : { retryFailed: true }))
      await this.giveUpEmptyJobs()
      const flaw = flawInEnding(world)
      if (flaw === undefined) return
      // The longest pause that the service asks for may be past the job file's deadline.
      if (retries === 1) await time.until(() => false, 25_000)
      if (retries === 3) audit.violate(flaw.kind, flaw.what, flaw.row)
    }
  }

  /** A job that went well and has no line at all is kept, until the user does as its message says. */
  private async giveUpEmptyJobs(): Promise<void> {
    const { job, world } = this
    const only = [...world.store.items.entries.values()]
      .filter((entry) => !world.audit.isRemoved(entry) && entry.error?.includes("no line was found"))
      .map(({ key }) => key)
    if (only.length > 0) await this.finish(Commands.run(world, job, { only, retryUnsure: true }))
  }

  private wait(process: Process, within: number): Promise<boolean> {
    const { audit, time } = this.world
    return time.until(() => process.state === "ended" || audit.violation !== undefined, within)
  }

  private async finish(process: Process): Promise<void> {
    if (!(await this.wait(process, patience))) this.world.audit.violate("stuck", `${process.name} does not end`)
  }

  /** As a supervisor would. */
  private keepWorker(): void {
    const { dice, world } = this
    const process = Commands.worker(world, this.job)
    mishandle(world, process, dice.for(process.name))
    process.watchers.push(() => {
      if (process.state === "ended") world.time.after(dice.between(500, 20_000), () => this.keepWorker())
    })
  }

  /** Workers are started anew, since they know the old limit. */
  private async raiseTotal(by: number): Promise<void> {
    const { file, processes, story } = this.world
    if (file.limits?.costTotal === undefined) return
    extend(file, "limits", { costTotal: file.limits.costTotal + by })
    story.tell(`costTotal is raised to ${file.limits.costTotal}`)
    this.job = await compile(file)
    for (const process of processes) process.interrupt()
  }

  private async act(): Promise<Process> {
    if (this.dice.chance(0.2)) await this.raiseTotal(this.dice.between(1, 20))
    const { dice, job, world } = this
    const { file, slips, store, story } = world
    const keys = [...store.items.entries.values()]
      .filter((entry) => !world.audit.isRemoved(entry))
      .map(({ key }) => key)
    if (keys.length === 0) return Commands.run(world, job, {})
    if (file.cancel && dice.chance(0.12)) return Commands.cancel(world, job)

    const isEdited = this.edit()
    const stays = (key: string): boolean => !world.audit.isRemoved(store.items.entries.get(key)!)
    const chosen = keys.filter((key) => stays(key) && dice.chance(0.4))
    let flags: Flags = {
      ...(dice.chance(0.4) && { retryFailed: true }),
      ...(dice.chance(0.15) && { retryUnsure: true }),
      ...(dice.chance(isEdited ? 0.8 : 0.3) && { redoChanged: true }),
      ...(dice.chance(0.04) && { refetch: true }),
      ...(dice.chance(0.08) && { limit: dice.between(0, 3) }),
      ...(dice.chance(0.1) && chosen.length > 0 && { only: chosen }),
    }
    if (this.slip === undefined) this.slip = dice.chance(0.08) ? dice.pick(...slips) : undefined
    else if (dice.chance(0.5)) this.slip = undefined
    else flags = { ...flags, retryFailed: true }
    if (this.slip === undefined) return Commands.run(world, job, flags)
    const [what, edit] = this.slip
    story.count("slips in the job file")
    story.tell(`the job file has ${what}`)
    return Commands.run(world, await compile(edit(file)), flags)
  }

  /** Tells whether a row's content has changed. */
  private edit(): boolean {
    const { dice, removed, world } = this
    const row = dice.pick(...world.rows)
    const others = world.rows.filter((other) => other !== row)
    const act = dice.pick("add", "add", "change", "remove", "put back", "reverse", "leave", "leave", "leave", "leave")
    const tell = (row: Row): void => {
      world.story.count(`rows: ${act}`)
      world.story.tell(`the user's edit: ${act} ${JSON.stringify(row)}`, world.nameOf(row))
    }
    if (act === "reverse") world.rows = world.rows.toReversed()
    else if (act === "remove" && others.length > 0) {
      world.rows = others
      removed.push(row)
      tell(row)
    } else if (act === "change") {
      const changed = { id: row.id, q: this.newRow().q }
      world.rows = world.rows.map((other) => (other === row ? changed : other))
      tell(changed)
    } else if (act === "add" || (act === "put back" && removed.length > 0)) {
      world.rows = [...world.rows, act === "add" ? this.newRow() : removed.pop()!]
      tell(world.rows.at(-1)!)
    }
    return act === "change"
  }

  private newRow(): Row {
    const { dice } = this
    const sound = `q${++this.made}`.padEnd(dice.between(2, 6), "?")
    return { id: `r${this.made}`, q: dice.chance(0.1) ? dice.pick("invalid", "doomed") : sound }
  }
}
