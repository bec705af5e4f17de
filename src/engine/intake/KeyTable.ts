/**
 * A map from keys to numbers in 16 bytes a slot: a `Map` of a million keys would take over 100 MB.
 * It keeps 96 bits of hash in place of each key, so a mix-up among a million has odds of about 1 in 10^17.
 */
const width = 4

const mix = (hash: number): number => {
  const once = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35)
  return twice ^ (twice >>> 16)
}

const hashOf = (key: string): [number, number, number] => {
  let a = 0x243f6a88
  let b = 0x13198a2e
  let c = key.length
  for (let index = 0; index < key.length; index++) {
    const code = key.charCodeAt(index)
    a = mix(a ^ code)
    b = mix(b + code) + a
    c = Math.imul(c ^ code, 0x01000193) + (b >>> 7)
  }
  return [a, b | 0, c | 0]
}

export class KeyTable {
  /** Three words of hash, then the value. A value of 0 marks a free slot. */
  private slots = new Int32Array(1024 * width)
  private size = 0

  /** Stores what `update` makes of the key's value, which must be above 0, and gives the old one (0 if it had none). */
  update(key: string, update: (old: number) => number): number {
    const [a, b, c] = hashOf(key)
    const at = this.find(a, b, c)
    const old = this.slots[at + 3]!
    this.write(at, a, b, c, update(old))
    if (old === 0 && ++this.size * width > this.slots.length * 0.7) this.grow()
    return old
  }

  has(key: string): boolean {
    return this.slots[this.find(...hashOf(key)) + 3] !== 0
  }

  private find(a: number, b: number, c: number): number {
    const { slots } = this
    const mask = slots.length - 1
    let at = (b * width) & mask
    while (slots[at + 3] !== 0 && (slots[at] !== a || slots[at + 1] !== b || slots[at + 2] !== c))
      at = (at + width) & mask
    return at
  }

  private write(at: number, a: number, b: number, c: number, value: number): void {
    const { slots } = this
    slots[at] = a
    slots[at + 1] = b
    slots[at + 2] = c
    slots[at + 3] = value
  }

  private grow(): void {
    const old = this.slots
    this.slots = new Int32Array(old.length * 2)
    for (let at = 0; at < old.length; at += width) {
      const [a, b, c, value] = [old[at]!, old[at + 1]!, old[at + 2]!, old[at + 3]!]
      if (value !== 0) this.write(this.find(a, b, c), a, b, c, value)
    }
  }
}
