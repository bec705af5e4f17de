/** A number of JSON that a `number` would change, such as `1e400`. It computes as the nearest one, and is written whole. */
export class Decimal extends Number {
  /** How often `JSON.stringify` has met one. It can only write them in quotes. */
  static quoted = 0

  readonly #digits: string

  constructor(digits: string) {
    super(digits)
    this.#digits = digits
  }

  override toString(): string {
    return this.#digits
  }

  toJSON(): string {
    Decimal.quoted++
    return this.#digits
  }
}

export const isDecimal = (value: unknown): value is Decimal => value instanceof Decimal

const significant = (digits: string): string => digits.replace(/e.*|\D/gi, "").replace(/^0+|(?<!0)0+$/g, "")

/** Whether the nearest `number` is written with the same digits, zeros at either end aside. */
export const fitsNumber = (digits: string): boolean => {
  const nearest = String(Number(digits))
  return nearest === digits || significant(nearest) === significant(digits)
}
