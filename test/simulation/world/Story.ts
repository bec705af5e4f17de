/** What has happened in one seed. */
import { epoch, type Time } from "./Time.js"

interface Line {
  readonly at: number
  readonly text: string
  /** The rows that it concerns. Without any, it concerns all. */
  readonly rows: ReadonlyArray<string>
}

const randomIds = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}|r[\da-f]{12}(?=-)/g

export class Story {
  private readonly lines: Array<Line> = []
  /** How often each kind of thing has happened. */
  readonly counts: Record<string, number> = {}

  constructor(private readonly time: Time) {}

  tell(text: string, ...rows: ReadonlyArray<string>): void {
    this.lines.push({ at: this.time.now, text, rows })
  }

  count(what: string): void {
    this.counts[what] = (this.counts[what] ?? 0) + 1
  }

  /** All of it, or what concerns one row. Submit ids and row ids are random, so they are numbered instead. */
  read(row?: string): Array<string> {
    const ids = new Map<string, string>()
    const numbered = (id: string): string => ids.get(id) ?? ids.set(id, `s${ids.size + 1}`).get(id)!
    return this.lines
      .map((line) => ({ ...line, text: line.text.replace(randomIds, numbered).slice(0, 300) }))
      .filter(({ rows }) => row === undefined || rows.length === 0 || rows.includes(row))
      .map(({ at, text }) => `${((at - epoch) / 1000).toFixed(3).padStart(9)}  ${text}`)
  }
}
