import fs from "node:fs"
import { root } from "./cli.js"

export const schema = JSON.parse(fs.readFileSync(`${root}/job.schema.json`, "utf8"))

/** The fields of a section, whether it is one mapping, a list of them or a mapping of names to them. */
export const fieldsOf = (node) =>
  node.properties && Object.keys(node.properties).length > 0
    ? node.properties
    : (node.anyOf ?? [node.additionalProperties]).filter(Boolean).map(fieldsOf).find(Boolean)
