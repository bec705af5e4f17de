const utf8 = new TextDecoder()

const labelOf = (bytes: Uint8Array, contentType: string): string | undefined => {
  if (bytes[0] === 0xef && bytes[1] === 0xbb) return "utf-8"
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le"
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be"
  if (contentType === "application/json") return undefined
  const declared = /charset\s*=\s*"?([\w:.-]+)/i.exec(contentType)?.[1]
  if (declared !== undefined || !/html|xml/i.test(contentType)) return declared
  return /<(?:\?xml[^>]*encoding|meta[^>]*charset)\s*=\s*["']?([\w:.-]+)/i.exec(
    utf8.decode(bytes.subarray(0, 1024)),
  )?.[1]
}

/** The encoding of a reply that begins with these bytes. Gives nothing for UTF-8, and for one that is not known. */
export const charsetOf = (bytes: Uint8Array, contentType = ""): string | undefined => {
  const label = labelOf(bytes, contentType)
  try {
    return label === undefined || /^utf-?8$/i.test(label) ? undefined : new TextDecoder(label).encoding
  } catch {
    return undefined
  }
}
