/** Mends the head of a reply that curl reads and undici's parser refuses. Pure. Its texts are Latin-1. */

/** As much as curl takes. */
export const largestHead = 300 * 1024

export interface Head {
  readonly status: number
  readonly text: string
  /** Whether only the end of the connection tells where the body ends. */
  readonly isOpenEnded: boolean
}

/** Where the body begins, or -1 if the head is not whole yet. */
export const endOf = (bytes: Buffer): number => {
  for (let at = bytes.indexOf(10); at >= 0; at = bytes.indexOf(10, at + 1)) {
    if (bytes[at + 1] === 10) return at + 2
    if (bytes[at + 1] === 13 && bytes[at + 2] === 10) return at + 3
  }
  return -1
}

const wellFormed = /^[ -~]*\r\n(?:[\w-]+:[\t -~\x80-\xff]*\r\n)*\r\n$/
const framing = /\n(?:content-length|transfer-encoding):/gi
const controls = /[^\t -~\x80-\xff]/g

const mended = (text: string): string => {
  const [start, ...lines] = text.replace(/\r?\n[ \t]+/g, " ").split(/\r*\n/)
  const isChunked = lines.some((line) => /^transfer-encoding\s*:.*chunked/i.test(line))
  const lengths = new Set<string>()
  const fields = lines.flatMap((line) => {
    const [, name, value = ""] = /^([\w!#$%&'*+.^`|~-]+)[ \t]*:(.*)$/s.exec(line) ?? []
    const plain = value.replace(controls, " ")
    // A cookie with a control code is ignored, as RFC 6265bis says.
    if (name === undefined || (plain !== value && /^set-cookie$/i.test(name))) return []
    if (!/^content-length$/i.test(name)) return `${name}:${plain}`
    // Lengths that differ are both passed on, and refused.
    const isNew = lengths.size < lengths.add(plain.trim()).size
    return isNew && !isChunked ? `${name}:${plain}` : []
  })
  return [start, ...fields, "", ""].join("\r\n")
}

export const read = (text: string): Head => {
  const framings = text.match(framing)?.length ?? 0
  const isSound = framings <= 1 && wellFormed.test(text)
  const whole = isSound ? text : mended(text)
  const status = Number(text.slice(9, 12))
  return {
    status,
    text: whole,
    isOpenEnded: status !== 204 && !/\n(?:content-length:|transfer-encoding:.*chunked)/i.test(whole),
  }
}
