/** All that one seed consists of. Features change it before anything runs. */
import type { Job } from "../../../src/runner/index.js"
import { Audit } from "../Audit.js"
import { Service } from "../service/Service.js"
import { Weather } from "../service/Weather.js"
import { Store } from "../store/Store.js"
import { Dice } from "./Dice.js"
import { type Flags, Process } from "./Process.js"
import { Story } from "./Story.js"
import { Time } from "./Time.js"

/** A row of the input. */
export type Row = { readonly id: string; readonly q: string }

type Mutable<A> = { -readonly [K in keyof A]: A[K] }

export type JobFile = Mutable<Job.Definition>

export class World {
  readonly time = new Time()
  readonly story = new Story(this.time)
  readonly dice: Dice
  readonly service: Service
  readonly weather: Weather
  readonly store: Store
  readonly audit: Audit
  readonly processes: Array<Process> = []
  readonly file: JobFile = { baseUrl: "http://service.test", submit: { url: "/jobs" } }
  /** The input, as the user has it now. */
  rows: ReadonlyArray<Row> = []
  /** Edits of the job file that the user may make by mistake, and undo. */
  readonly slips: Array<readonly [what: string, edit: (file: JobFile) => JobFile]> = []

  constructor(seed: number) {
    this.dice = new Dice(String(seed))
    this.service = new Service(this)
    this.weather = new Weather(this)
    this.store = new Store(this)
    this.audit = new Audit(this)
  }

  /** Which item a row is. Without a key, an edited row is another. */
  nameOf({ id, q }: Row): string {
    return this.file.key === undefined ? `${id}:${q}` : id
  }

  spawn(command: string, flags: Flags = {}): Process {
    const name = `${command} ${this.processes.length + 1}`
    const process = new Process(name, flags, this.time, this.dice.for(name))
    this.processes.push(process)
    return process
  }
}
