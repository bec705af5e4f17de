import { expect, it } from "@effect/vitest"
import { Batch } from "bide"
import { FakeApi, TestBatch } from "bide/testing"
import { Effect, TestClock } from "effect"
import { render } from "./http.js"

const api = FakeApi.make({
  takes: "3 hours",
  script: ({ step, index }) => (step === "submit" && index === 1 ? "drop" : undefined),
})

it.scoped("a submit whose reply is lost is not sent again", () =>
  Effect.gen(function* () {
    const batch = yield* Batch.start(render, ["dawn", "noon", "dusk"], { poll: { every: "1 hour" } })
    yield* TestClock.adjust("3 hours")
    expect((yield* batch.await).counts).toMatchObject({ done: 2, unsure: 1 })
    expect(api.jobs).toHaveLength(3)
  }).pipe(Effect.scoped, Effect.provide(TestBatch.layerHttp(api))),
)
