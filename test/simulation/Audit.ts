/**
 * The promises, checked against the service's own record at every charge and every commit. It knows what the user has
 * ordered and what the ledger shows, and nothing of the engine's reasons.
 */
import type { Batch } from "../../src/index.js"
import { isDeepStrictEqual } from "node:util"
import type { Entry } from "../../services/Ledger.js"
import { phaseOf } from "../../src/engine/Lifecycle.js"
import { savedError } from "../../src/engine/Outcome.js"
import { dissolved } from "../../src/engine/packs/mirror.js"
import { holds } from "../../src/engine/packs/Roster.js"
import { Limits } from "./Limits.js"
import type { Job } from "./service/Service.js"
import type { Process } from "./world/Process.js"
import type { Row, World } from "./world/World.js"

export interface Violation {
  readonly kind: "paid twice" | "forgotten" | "wrong result" | "misreported" | "limit" | "stuck" | "defect"
  readonly what: string
  readonly row?: string | undefined
}

interface Account {
  entry?: Entry | undefined
  /** The last job that was started for the item, or that it has adopted. */
  job?: Job
  /** The user's leave for one more job: if the last is dead, or whatever became of it. A charge uses it up. */
  leave?: "if dead" | "anyway" | undefined
  /** What had the item when the user changed it. Its submit may still be on its way, and a pack's may be about to leave. */
  superseded?: Entry | undefined
  /** The states that have been committed for it. */
  readonly states: Set<string>
  /** The flags that have been applied to it, each with its command. */
  readonly orders: Set<string>
}

/** A job that can no longer be watched keeps its place for at least this many milliseconds from its start. */
const leastLife = 5000

const hasEnded = (entry: Entry | undefined): boolean =>
  entry !== undefined && !["queued", "submitting", "waiting"].includes(entry.state)

const hasFailed = ({ state }: Entry): boolean => state === "failed" || state === "cancelled"

const describe = (entry: Entry): string => {
  const phase = phaseOf(entry)
  const message = savedError(entry)?.message
  return entry.state + (phase === entry.state ? "" : ` (${phase})`) + (message ? `: ${message.slice(0, 160)}` : "")
}

export class Audit {
  violation: Violation | undefined
  readonly limits: Limits
  private readonly accounts = new Map<string, Account>()

  constructor(private readonly world: World) {
    this.limits = new Limits(world)
  }

  violate(kind: Violation["kind"], what: string, row?: string): void {
    if (this.violation) return
    this.violation = { kind, what, row }
    this.world.story.tell(`VIOLATION, ${kind}: ${what}`)
  }

  nameOf(entry: Entry): string {
    return this.world.nameOf(JSON.parse(entry.item) as Row)
  }

  accountOf(name: string): Account {
    return this.accounts.get(name) ?? this.accounts.set(name, { states: new Set(), orders: new Set() }).get(name)!
  }

  /** The entry that knows of an item's job: its pack, or itself. */
  holderOf(entry: Entry | undefined): Entry | undefined {
    const { file, store } = this.world
    return file.pack ? store.packs.entries.get(entry?.submitId ?? "") : entry
  }

  charged(job: Job): void {
    const { store, story } = this.world
    const names = job.rows.map((row) => this.world.nameOf(row))
    story.count("jobs")
    story.tell(`the service starts ${job.id} for ${names.join(", ")} under ${job.ref}`, ...names)
    for (const name of names) {
      const account = this.accountOf(name)
      const { job: last, leave, superseded } = account
      const itsPack = superseded && store.packs.entries.get(superseded.key)
      if (superseded?.submitId === job.ref || itsPack?.submitId === job.ref) {
        this.limits.abandoned.set(job, 0)
        continue
      }
      if (last && !this.mayReplace(last, name, leave))
        this.violate("paid twice", `${name} got ${job.id}, and nobody asked to replace ${last.id}`, name)
      if (last) story.count(`items sent again (${leave ?? "turned away"})`)
      Object.assign(account, { job, leave: undefined })
      // The submit of a process that was killed may arrive after the next has given it up.
      const holder = this.holderOf(account.entry)
      if (hasEnded(holder) && holder!.submitId === job.ref) this.limits.abandoned.set(job, holder!.endedAt! + leastLife)
    }
    this.limits.started(job)
  }

  committed(process: Process, before: Entry | undefined, after: Entry | undefined): void {
    const { file, story } = this.world
    const name = this.nameOf((after ?? before)!)
    const account = this.accountOf(name)
    account.entry = after
    if (after) account.states.add(after.state)
    if (before) story.tell(`${process.name}: ${name} is ${after ? describe(after) : "dropped"}`, name)
    if (after && after.state !== before?.state) story.count(`items ${after.state}`)

    if (!file.pack) this.checkHandle(name, before, after)
    if (before) this.hearOrders(process, account, before, after)
    if (after?.state === "done") this.checkResult(name, account, after)
    else if (before?.state === "done" && account.leave !== "anyway")
      this.violate("misreported", `${name} was done, and is no longer`, name)
    this.checkTrail(name)
  }

  /** What is done to a pack is done to its rows, before they show it. */
  packCommitted(process: Process, before: Entry | undefined, after: Entry): void {
    const { store, story } = this.world
    const members = [...store.items.entries.values()].filter(({ submitId }) => submitId === after.key)
    const names = members.filter((row) => holds(after.key, row)).map((row) => this.nameOf(row))
    story.tell(`${process.name}: ${after.key} of ${names.join(" ")} is ${describe(after)}`, ...names)
    if (after.state === "done" && names.length > 0)
      this.violate("forgotten", `${after.key} is done, and ${names[0]} has no outcome`, names[0])
    const isChosen = members.some(({ key }) => process.flags.only?.includes(key) ?? true)
    const isTakenUp = hasEnded(before) && (!hasEnded(after) || savedError(after)?.step === dissolved)
    for (const name of names) {
      this.checkHandle(name, before, after)
      if (isTakenUp && isChosen) this.hearRetry(process, this.accountOf(name), before!)
      this.checkTrail(name)
    }
  }

  /** A run has told the user how an item ended. */
  reported({ item, state }: Batch.Outcome<unknown, unknown, unknown>): void {
    const name = this.world.nameOf(item as Row)
    if (!this.accountOf(name).states.has(state))
      this.violate("misreported", `${name} is reported as ${state}, which was never committed`, name)
  }

  /** A run has come to its end by itself. With a shared store, others may have moved on since. */
  summarised({ flags, name }: Process, { counts, halted }: Batch.Summary): void {
    const { store } = this.world
    if (store.shared) return
    const entries = [...store.items.entries.values()]
    for (const [state, count] of Object.entries(counts))
      if (count !== entries.filter((entry) => entry.state === state).length)
        this.violate("misreported", `${name} counts ${count} ${state}, and the ledger does not`)
    const left = entries.find((entry) => !hasEnded(entry))
    if (left && !halted && !flags.only && !flags.refetch && flags.limit === undefined)
      this.violate("misreported", `${name} has ended with an item ${left.state}`, this.nameOf(left))
  }

  private rowIn(job: Job, name: string): Row | undefined {
    return job.rows.find((row) => this.world.nameOf(row) === name)
  }

  /** Whether nothing can come of a job for this item any more. */
  private isDead(job: Job, name: string): boolean {
    const { service } = this.world
    return job.isForgotten || (service.statusOf(job) !== "running" && !service.resultOf(job, this.rowIn(job, name)!))
  }

  private mayReplace(job: Job, name: string, leave: Account["leave"]): boolean {
    if (leave === "anyway") return true
    return this.isDead(job, name) && (leave === "if dead" || this.world.service.turnsAway(job, this.rowIn(job, name)!))
  }

  private checkHandle(name: string, before: Entry | undefined, after: Entry | undefined): void {
    const { service } = this.world
    const account = this.accountOf(name)
    const held = service.jobIn(after?.handle ?? "")
    if (held) held.isKnown = true
    if (held === undefined || held === service.jobIn(before?.handle ?? "")) return
    if (!this.rowIn(held, name)) this.violate("wrong result", `${name} took ${held.id}, which is another's`, name)
    // Where the user has ordered a second job under one id, either will do.
    if (held.ref === account.job?.ref) Object.assign(account, { job: held, leave: undefined })
  }

  /** While something can come of an item's job, the ledger must lead to it. */
  private checkTrail(name: string): void {
    const { abandoned } = this.limits
    const { entry, job, leave } = this.accountOf(name)
    if (job === undefined) return
    const holder = this.holderOf(entry)
    const held = this.world.service.jobIn(holder?.handle ?? "")
    if (leave === "anyway") return void abandoned.set(job, 0)
    if (hasEnded(holder) && !abandoned.has(job)) abandoned.set(job, job.startedAt + leastLife)
    if (this.isDead(job, name)) return
    if (held !== job && holder?.submitId !== job.ref)
      this.violate("forgotten", `nothing in the ledger leads to ${job.id} of ${name}`, name)
    else if (held === job && phaseOf(entry!) === "dead")
      this.violate("misreported", `${name} is shown as ${entry!.state} for good, and ${job.id} is not`, name)
  }

  /** A flag is one order for each item that it finds in the state that it names. */
  private hearOrders(process: Process, account: Account, before: Entry, after: Entry | undefined): void {
    const { only, redoChanged } = process.flags
    if (after && after.digest !== before.digest) {
      if (redoChanged) Object.assign(account, { leave: "anyway", superseded: this.holderOf(before) })
      // A row whose submit was turned down may be corrected without a flag.
      else if (hasFailed(before) && before.submittedAt === null) account.leave ??= "if dead"
      return
    }
    // A row that is taken out of the input and put back is asked for anew.
    if (hasFailed(before) && after?.state === "queued" && after.submitId === null && this.isRemoved(before))
      account.leave ??= "if dead"
    if (!hasEnded(before) || hasEnded(after)) return
    if (only && !only.includes(before.key)) return
    // In a folder, the flags are about the rows that the input has now.
    if (!this.world.store.shared && this.isRemoved(before)) return
    this.hearRetry(process, account, before)
  }

  private hearRetry(process: Process, account: Account, before: Entry): void {
    const { only, retryFailed, retryUnsure } = process.flags
    const order = `${process.name} ${hasFailed(before) ? "failed" : "unsure"}`
    if (account.orders.has(order)) return
    account.orders.add(order)
    if (retryUnsure && (before.state === "unsure" || (hasFailed(before) && only))) account.leave = "anyway"
    else if (retryFailed && hasFailed(before)) account.leave ??= "if dead"
  }

  isRemoved(entry: Entry): boolean {
    return !this.world.rows.some((row) => this.world.nameOf(row) === this.nameOf(entry))
  }

  private checkResult(name: string, account: Account, { item, result }: Entry): void {
    const { file, service, store } = this.world
    const dueOf = (job: Job | undefined): unknown => {
      const row = job?.rows.find((row) => isDeepStrictEqual(row, JSON.parse(item)))
      return job && row && service.resultOf(job, row)
    }
    // A worker that was frozen may bring the row's answer from a job that has since been forgotten, and replaced.
    const jobs = [account.job, ...service.jobs.filter(({ isForgotten }) => isForgotten && file.pack && store.shared)]
    const given = (JSON.parse(result!) as { result?: unknown }).result
    if (!jobs.map(dueOf).some((due) => due !== undefined && isDeepStrictEqual(given, due))) {
      const due = JSON.stringify(dueOf(account.job))
      this.violate("wrong result", `${name} is done with ${result}, and its job gave ${due}`, name)
    }
    account.leave = undefined
  }
}
