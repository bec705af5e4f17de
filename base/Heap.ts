/** Values by time, earliest first, and in order of arrival where times are equal. */
export class Heap<A> {
  // Three lists take a third of the memory of a list of nodes.
  private readonly times: Array<number> = []
  private readonly orders: Array<number> = []
  private readonly values: Array<A> = []
  private arrivals = 0

  /** The earliest time, or `Infinity` when there is none. */
  get earliest(): number {
    return this.times[0] ?? Infinity
  }

  push(time: number, value: A): void {
    let index = this.times.length
    for (let parent = (index - 1) >> 1; index > 0 && time < this.times[parent]!; parent = (index - 1) >> 1) {
      this.move(parent, index)
      index = parent
    }
    this.put(index, time, this.arrivals++, value)
  }

  pop(): A | undefined {
    const { times, values } = this
    const first = values[0]
    const last = times.length - 1
    let index = 0
    for (let child = 1; child < last; child = 2 * index + 1) {
      if (child + 1 < last && this.isBefore(child + 1, child)) child++
      if (!this.isBefore(child, last)) break
      this.move(child, index)
      index = child
    }
    if (index < last) this.move(last, index)
    times.pop()
    this.orders.pop()
    values.pop()
    return first
  }

  private isBefore(a: number, b: number): boolean {
    const { orders, times } = this
    return times[a]! < times[b]! || (times[a] === times[b] && orders[a]! < orders[b]!)
  }

  private move(from: number, to: number): void {
    this.put(to, this.times[from]!, this.orders[from]!, this.values[from]!)
  }

  private put(index: number, time: number, order: number, value: A): void {
    this.times[index] = time
    this.orders[index] = order
    this.values[index] = value
  }
}
