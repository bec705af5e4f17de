/** Random choices that a seed fixes. */
export class Dice {
  private state = 2166136261

  constructor(private readonly name: string) {
    for (const character of name) this.state = Math.imul(this.state ^ character.charCodeAt(0), 16777619)
  }

  /** Dice of its own for one purpose, so that a new use of chance leaves the others' choices as they were. */
  for(purpose: string): Dice {
    return new Dice(`${this.name}/${purpose}`)
  }

  /** From 0, and below 1. */
  next(): number {
    let mixed = (this.state = (this.state + 0x9e3779b9) | 0)
    mixed = Math.imul(mixed ^ (mixed >>> 16), 0x21f0aaad)
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97)
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32
  }

  chance(share: number): boolean {
    return this.next() < share
  }

  /** A whole number. Both ends are included. */
  between(least: number, most: number): number {
    return least + Math.floor(this.next() * (most - least + 1))
  }

  pick<const A extends ReadonlyArray<unknown>>(...choices: A): A[number] {
    return choices[this.between(0, choices.length - 1)]!
  }
}
