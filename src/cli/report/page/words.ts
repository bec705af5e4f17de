export { count, duration, printable } from "../../../text/Words.js"

export const number = (value: number): string => value.toLocaleString("en-US")

const formatter = (options: Intl.DateTimeFormatOptions): ((time: number) => string) =>
  new Intl.DateTimeFormat(undefined, options).format

/** In the reader's time zone. */
export const moment = formatter({ dateStyle: "medium", timeStyle: "medium" })
export const dayAndTime = formatter({ month: "short", day: "numeric", hour: "numeric", minute: "2-digit" })
export const timeOfDay = formatter({ timeStyle: "medium" })
