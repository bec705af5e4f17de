/** A first-in, first-out queue in amortised constant time. `Array.shift` is linear on long arrays. */
export class Fifo<A> {
  private values: Array<A> = []
  private start = 0

  get size(): number {
    return this.values.length - this.start
  }

  at(index: number): A | undefined {
    return this.values[this.start + index]
  }

  push(value: A): void {
    this.values.push(value)
  }

  shift(): A | undefined {
    if (this.size === 0) return undefined
    const value = this.values[this.start++]
    if (this.start * 2 >= this.values.length) {
      this.values = this.values.slice(this.start)
      this.start = 0
    }
    return value
  }
}
