/** Notices when polls find many more or many fewer jobs ended than was expected. */

/** About how many of the latest polls count. */
const span = 100
/** In standard deviations. */
const threshold = 3.5
/** Keeps one or two unlikely answers from counting as a change. */
const leastVariance = 1

/** Takes each poll's answer and the chance that was given to an ending. After a surprise it starts afresh. */
export type Surprise = (ended: boolean, chance: number) => boolean

export const make = (): Surprise => {
  const decay = 1 - 1 / span
  let excess = 0
  let variance = 0
  return (ended, chance) => {
    excess = decay * excess + Number(ended) - chance
    variance = decay ** 2 * variance + chance * (1 - chance)
    const surprised = Math.abs(excess) > threshold * Math.sqrt(variance + leastVariance)
    if (surprised) excess = variance = 0
    return surprised
  }
}
