interface Node<A> {
  readonly time: number
  readonly order: number
  readonly value: A
}

const isBefore = <A>(a: Node<A>, b: Node<A>): boolean => a.time < b.time || (a.time === b.time && a.order < b.order)

/** Values by time, earliest first, and in order of arrival where times are equal. */
export class Heap<A> {
  private readonly nodes: Array<Node<A>> = []
  private arrivals = 0

  /** The earliest time, or `Infinity` when there is none. */
  get earliest(): number {
    return this.nodes[0]?.time ?? Infinity
  }

  push(time: number, value: A): void {
    const { nodes } = this
    const node = { time, order: this.arrivals++, value }
    let index = nodes.length
    for (let parent = (index - 1) >> 1; index > 0 && isBefore(node, nodes[parent]!); parent = (index - 1) >> 1) {
      nodes[index] = nodes[parent]!
      index = parent
    }
    nodes[index] = node
  }

  pop(): A | undefined {
    const { nodes } = this
    const first = nodes[0]
    const last = nodes.pop()
    if (last === undefined || nodes.length === 0) return first?.value
    let index = 0
    for (let child = 1; child < nodes.length; child = 2 * index + 1) {
      if (child + 1 < nodes.length && isBefore(nodes[child + 1]!, nodes[child]!)) child++
      if (!isBefore(nodes[child]!, last)) break
      nodes[index] = nodes[child]!
      index = child
    }
    nodes[index] = last
    return first?.value
  }
}
