/** Server-sent events. */
import { createParser } from "eventsource-parser"

export interface ServerEvent {
  /** Its type, which is `message` if it names none. */
  readonly event: string
  readonly data: string
}

export const isEventStream = ({
  headers,
  status,
}: {
  readonly status: number
  readonly headers: Readonly<Record<string, string | undefined>>
}): boolean => status === 200 && /^\s*text\/event-stream/i.test(headers["content-type"] ?? "")

/** Gives a function that takes a stream's text in pieces. */
export const eventParser = (emit: (event: ServerEvent) => void): ((text: string) => void) =>
  createParser({ onEvent: ({ data, event = "message" }) => emit({ event, data }) }).feed

/** The last event counts even if no blank line ends it. */
export const parseEvents = (text: string): Array<ServerEvent> => {
  const events: Array<ServerEvent> = []
  eventParser((event) => events.push(event))(`${text}\n\n`)
  return events
}
