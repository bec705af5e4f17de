import { expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Results from "../../src/cli/batch/results.js"

const item = '{"id":12345678901234567890,"text":"a\\nb"}'
const entryOf = (result) => ({ key: 'a"\u009b', state: "done", item, result, handle: null, submittedAt: 1, endedAt: 2 })

it.effect.each([
  [
    '{"result":{"n":9007199254740993,"text":"\u009b}"}}',
    '"result":{"n":9007199254740993,"text":"\\u009b}"},"files":[]',
  ],
  ['{"result":null}', '"result":null,"files":[]'],
  ['{"result":1,"files":["a.png"]}', '"result":1,"files":["a.png"]'],
  ['{"files":["a.png"]}', '"files":["a.png"]'],
  ['{"result":1,"more":2}', '"result":{"result":1,"more":2},"files":[]'],
  ['"bare"', '"result":"bare","files":[]'],
])("writes the line of an item whose result is saved as %s", ([saved, rest]) =>
  Effect.map(Stream.mkString(Stream.decodeText(Results.savedToBytes(Stream.make(entryOf(saved))))), (line) =>
    expect(line).toBe(`{"key":"a\\"\\u009b","state":"done","item":${item},${rest}}\n`),
  ),
)
