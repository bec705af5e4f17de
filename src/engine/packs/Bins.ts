/** Sorts rows into packs, in one pass and in input order. Pure. */
import { fits } from "../cost/Account.js"

export interface Bounds {
  readonly rows: number
  readonly bytes: number
  readonly cost: number
}

export interface Measure {
  /** JSON. */
  readonly group: string
  readonly bytes: number
  readonly cost: number
  /** The id by which its line is found, if others may have it too, and a digest of what is sent. */
  readonly known?: readonly [id: string, digest: string] | undefined
}

export class Bin<A> {
  readonly members: Array<A> = []
  bytes = 0
  cost = 0
  readonly digests = new Map<string, string>()
  constructor(readonly group: string) {}
}

export type Candidate<A> = readonly [member: A, cost: number]

/** The first rows, as far as `left` allows. The total is enforced where every submit is, so the very first is always taken. */
export const affordable = <A>(rows: ReadonlyArray<Candidate<A>>, left: number): ReadonlyArray<Candidate<A>> => {
  let running = 0
  return rows.filter(([, cost], index) => fits((running += cost), left) || index === 0)
}

/** So many packs of one group are filled side by side, for rows that share an id. */
const mostAbreast = 64

export class Bins<A> {
  private readonly groups = new Map<string, Array<Bin<A>>>()
  private readonly open = new Set<Bin<A>>()

  constructor(private readonly bounds: Bounds) {}

  /** Takes a row that would fit an empty pack, and gives the packs that are now closed. */
  put(member: A, { bytes, cost, group, known }: Measure): ReadonlyArray<Bin<A>> {
    const { bounds } = this
    const bins = this.groups.get(group) ?? []
    this.groups.set(group, bins)
    const closed: Array<Bin<A>> = []
    const close = (bin: Bin<A>): void => {
      bins.splice(bins.indexOf(bin), 1)
      this.open.delete(bin)
      closed.push(bin)
    }

    let bin = bins.find(({ digests }) => known === undefined || (digests.get(known[0]) ?? known[1]) === known[1])
    if (bin === undefined || bin.bytes + bytes > bounds.bytes || !fits(bin.cost + cost, bounds.cost)) {
      if (bin ?? bins.length === mostAbreast) close(bin ?? bins[0]!)
      bin = new Bin(group)
      bins.push(bin)
      this.open.add(bin)
    }
    bin.members.push(member)
    bin.bytes += bytes
    bin.cost += cost
    if (known) bin.digests.set(...known)
    if (bin.members.length >= bounds.rows) close(bin)
    return closed
  }

  /** The packs that are not full, oldest first. */
  get rest(): ReadonlyArray<Bin<A>> {
    return [...this.open]
  }
}
