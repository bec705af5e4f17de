import { portable } from "../../text/portable.js"
import * as Template from "../language/Template.js"

/** Only a slash that is written in the job file makes a folder. */
export const fill = (template: Template.Template, values: Template.Values): string => {
  const segments = [""]
  for (const part of template) {
    const [first, ...more] = typeof part === "string" ? part.split(/[/\\]/) : [Template.textOf(part, values)]
    segments.push(segments.pop()! + first!, ...more)
  }
  return segments.map(portable).join("/")
}
