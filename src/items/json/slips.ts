/** What people and programs write that JSON forbids, but whose meaning is plain. */

/** Whether a line outside the items is a comment, or the fence around a block of Markdown. */
export const isAside = (line: string): boolean => /^\s*(#|\/\/|```|\/\*((?!\*\/).)*\*\/\s*$)/.test(line)

/** The text from the first line that is neither blank nor an aside. */
export const afterAsides = (text: string): string => {
  for (const { 0: line, index } of text.matchAll(/\S.*/g)) if (!isAside(line)) return text.slice(index)
  return ""
}

// Strings, and commas that follow no value, are matched only to be passed over.
const tokens = /"[^"\\]*(?:\\.[^"\\]*)*"?|[[{]\s*,|(,)(?=\s*[}\]])|(NaN|-?Infinity)/g

/** Without commas before closing brackets, and with `standIn` for NaN and Infinity. */
export const mended = (text: string, standIn: string): string =>
  text.replace(tokens, (token, comma, word) => (comma ? " " : word ? standIn : token))
