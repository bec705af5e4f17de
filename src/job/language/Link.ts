/** The `Link` header of RFC 8288. */

const target = /[\s,]*<([^>]*)>/y
const parameter = /\s*;\s*([^\s=;,]*)\s*(?:=\s*(?:"((?:[^"\\]|\\.)*)"|([^;,]*)))?/y

/** The target of the first link with that relation, as it was written. */
export const find = (header: string, relation: string): string | undefined => {
  for (let offset = 0; ;) {
    target.lastIndex = offset
    const link = target.exec(header)
    if (link === null) return undefined
    let relations: string | undefined
    parameter.lastIndex = offset = target.lastIndex
    for (let found; (found = parameter.exec(header)); offset = parameter.lastIndex)
      if (found[1]!.toLowerCase() === "rel") relations ??= found[2] ?? found[3] ?? ""
    if (relations?.toLowerCase().split(/\s+/).includes(relation.toLowerCase())) return link[1]!.trim()
  }
}
