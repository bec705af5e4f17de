import { describe, expect, it } from "vitest"
import { names, provider } from "./providers.js"

const answer = (prompt) => ({ answer: `re: ${prompt}`, stop: "stop", tokens: 7 })
const answers = (...prompts) => Object.fromEntries(prompts.map((prompt) => [prompt, answer(prompt)]))
const abc = ["a", "b", "c"]

describe.each(names)("%s-prompts", (name) => {
  it("gives each row its own answer or error, and sends again only what failed in passing", async () => {
    const { desk, outcomes, run } = await provider(name, ["a", "bad", "flaky", "b"], { set: { "pack.rows": 3 } })
    await run(1)
    expect(outcomes()).toEqual({ ...answers("a", "flaky", "b"), bad: "it is bad" })
    expect(desk.sent.join(" ").split(" ").sort()).toEqual(["a", "b", "bad", "flaky", "flaky"])
  })

  it("finds the batch of a lost reply among those of others", async () => {
    const onStart = (desk) => desk.addOthers(100, 1)
    const { desk, outcomes, run } = await provider(name, abc, { onStart })
    desk.addOthers(2, 3)
    await run(0)
    expect(outcomes()).toEqual(answers(...abc))
    expect(desk.sent).toEqual(["a b c"])
  })

  it("keeps what a cancelled batch has done, and sends the rest when asked", async () => {
    const { cancel, desk, outcomes, run } = await provider(name, abc, { fates: ["endless"] })
    await cancel(() => desk.jobs[0]?.polls > 0)
    await run(0, "--retry-failed")
    expect(outcomes()).toEqual(answers(...abc))
    expect(desk.sent).toEqual(["a b c", name === "gemini" ? "a b c" : "b c"])
  })
})

it.each(["openai", "anthropic"])(
  "%s-prompts sends again the rows that expired, but not cancelled ones",
  async (name) => {
    const { desk, outcomes, run } = await provider(name, abc, { fates: ["expired", "cancelled"] })
    await run(1)
    expect(outcomes()).toEqual({ ...answers("a", "b"), c: expect.stringMatching(/was cancell?ed$/) })
    expect(desk.sent).toEqual(["a b c", "b c"])
  },
)

it.each([
  ["gemini", "BATCH_STATE_EXPIRED", "a b c"],
  ["mistral", "TIMEOUT_EXCEEDED", "b c"],
])("%s-prompts fails the rows that an expired batch has no line for", async (name, state, rest) => {
  const { desk, outcomes, run } = await provider(name, abc, { fates: ["expired"] })
  await run(1)
  expect(outcomes().c).toBe(`its job gave no line for it: ${state}`)
  await run(0, "--retry-failed")
  expect(desk.sent).toEqual(["a b c", rest])
})

it.each(["openai", "gemini", "mistral"])("%s-prompts says why a whole batch failed", async (name) => {
  const { outcomes, run } = await provider(name, ["a"], { fates: ["invalid"] })
  await run(1)
  expect(outcomes().a).toMatch(/failed; no such model$/i)
})

it.each(["openai", "anthropic"])("%s-prompts stops at a 429 that means no money, and goes on later", async (name) => {
  const { desk, outcomes, run } = await provider(name, abc)
  desk.isBroke = true
  expect((await run(1)).stderr).toContain("no money")
  desk.isBroke = false
  await run(0)
  expect(outcomes()).toEqual(answers(...abc))
})

it("openai-prompts submits again after a full queue, and says what to do if the pack never fits", async () => {
  const { desk, outcomes, run } = await provider("openai", abc, { fates: Array(6).fill("full") })
  await run(1)
  expect(outcomes().a).toContain("Enqueued token limit reached; set limits.costWaiting below that limit")
  await run(0, "--retry-failed")
  expect(desk.sent).toEqual(Array(7).fill("a b c"))
})

it.each([
  ["gemini", 65 * 60_000],
  ["anthropic", 60_000],
])("%s-prompts waits while submits are refused", async (name, fullFor) => {
  const { desk, run } = await provider(name, undefined, { fullFor })
  await run(0)
  expect(desk.sent).toEqual(["What does a kingfisher eat? Where do puffins spend the winter?"])
})

it("anthropic-prompts finds an account's first batch, and shows empty credit on each row", async () => {
  const { outcomes, run } = await provider("anthropic", ["a"], { fates: ["broke"], onStart: () => true })
  await run(1)
  expect(outcomes()).toEqual({ a: "Your credit balance is too low" })
})

it("anthropic-prompts is unsure where another batch of its size began meanwhile", async () => {
  const { byKey, desk, run } = await provider("anthropic", ["a"], { onStart: (desk) => desk.addOthers(1, 1) })
  await run(1)
  expect(byKey().a).toMatchObject({ state: "unsure", error: { message: expect.stringContaining("matched 2 jobs") } })
  expect(desk.sent).toEqual(["a"])
})

it("gemini-prompts fails a prompt that was blocked", async () => {
  const { outcomes, run } = await provider("gemini", ["rude", "a"])
  await run(1)
  expect(outcomes()).toEqual({ rude: "the prompt was blocked: SAFETY", ...answers("a") })
})
