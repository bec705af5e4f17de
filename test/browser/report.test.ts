import { pathToFileURL } from "node:url"
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest"
import { batch, workspace } from "../support/cli.js"
import { seed } from "../support/seed.js"
import { jobFor, rows, vendor } from "../support/vendor.js"
import { launch } from "./chromium.mjs"

let browser
beforeAll(async () => void (browser = await launch()))
afterAll(() => browser.close())

/** Opens the report. The test fails if the page complains, shows an alert or asks for anything outside its folder. */
const open = async (space, options = {}, out = "out") => {
  await space.bide(0, ["report", "--out", out])
  const page = await browser.newPage({ offline: true, locale: "en-GB", timezoneId: "UTC", ...options })
  const folder = pathToFileURL(space.at(`${out}/`)).href
  const trouble = []
  page.on("console", (message) => trouble.push(message.text()))
  page.on("pageerror", (error) => trouble.push(error.message))
  page.on("dialog", (dialog) => (trouble.push(dialog.message()), dialog.dismiss()))
  page.on("request", (request) => request.url().startsWith(folder) || trouble.push(request.url()))
  onTestFinished(async () => {
    await page.close()
    expect(trouble).toEqual([])
  })
  await page.goto(`${folder}report.html`)
  const texts = (selector) => page.locator(selector).allTextContents()
  return { page, texts, keys: () => texts("#rows .key") }
}

const openSeeded = async (seeds, options, out = "out") => {
  const space = workspace()
  await seed(space.at(out), seeds)
  return open(space, options, out)
}

const start = Date.UTC(2026, 5, 1, 9)

/** Every tenth fails, and the second half runs a day later. */
const many = (length) =>
  Array.from({ length }, (_, n) => {
    const submittedAt = start + n * 100 + (n < length / 2 ? 0 : 86_400_000)
    const common = { key: `k${n}`, item: { q: `Bird-${n % 7}` }, submittedAt, endedAt: submittedAt + 2000 + n }
    return n % 10 === 9 ? { ...common, state: "failed", error: n % 20 === 9 ? "too rare" : "too shy" } : common
  })

it("shows a run, filters it, follows a file's link and comes back to the same rows", async () => {
  let refusals = 1
  const server = await vendor({
    before: ({ step }, { job, reply }) =>
      (step === "submit" && refusals-- > 0 && reply(429, "", { "retry-after": "1" })) ||
      (step === "poll" && job.q === "q3" && reply(200, { status: "failed", message: "no such bird" })),
  })
  const space = batch(jobFor(server), `${rows(5)}żółw #1 100%,odd\n`)
  await space.run(1)
  const { keys, page, texts } = await open(space)
  expect((await texts("#totals div")).slice(0, 3)).toEqual(["items6", "done5", "failed1"])
  expect(await texts("#causes li")).toEqual(["1 failed at pollno such bird"])
  expect(await texts("#requests tbody tr:first-child > *")).toEqual(["submit", "7", "1", "1"])

  await page.getByRole("button", { name: "failed 1" }).click()
  expect(await keys()).toEqual(["k3"])
  await page.getByRole("button", { name: "all 6" }).click()
  await page.getByRole("searchbox").fill("ŻÓŁW odd")
  expect(await keys()).toEqual(["żółw #1 100%"])

  await page.locator("#rows a").click()
  await page.waitForURL(/\.txt$/)
  expect(await page.textContent("body")).toBe("answer to odd")
  await page.goBack()
  expect(await keys()).toEqual(["żółw #1 100%"])
})

it("keeps hostile text as text, wherever it is", async () => {
  const hostile = `</script><!--<script>alert(1)</script><img src=x onerror=alert(2)>"'&amp;$&`
  const { keys, page, texts } = await openSeeded(
    [
      {
        key: hostile,
        item: { [hostile]: hostile },
        result: hostile,
        files: ["javascript:alert(3)", "//host/x", hostile],
      },
      { key: "\u202eb", state: "failed", step: hostile, error: hostile, handle: { captured: { id: hostile } } },
    ],
    {},
    "<img src=x>",
  )
  expect(await texts("h1")).toEqual(["<img src=x>"])
  expect(await keys()).toEqual([hostile, "\\u202eb"])
  expect(await texts("#causes li")).toEqual([`1 failed at ${hostile}${hostile}`])

  await page.locator("#rows button").first().click()
  expect(await texts("dialog pre")).toEqual([JSON.stringify({ [hostile]: hostile }, null, 2), hostile])
  const links = await page.locator("dialog a").evaluateAll((all) => all.map(({ href }) => href))
  expect(links.map((href) => href.startsWith(new URL(".", page.url()).href))).toEqual([true, true, true])
  await page.getByRole("button", { name: "Close" }).click()
  await page.locator("#rows button").last().click()
  expect(await texts("dialog pre")).toEqual([hostile, "{}", JSON.stringify({ id: hostile }, null, 2)])
  await page.keyboard.press("Escape")

  await page.getByRole("searchbox").fill(hostile)
  expect(await keys()).toHaveLength(2)
  expect(await page.locator("img, script:not([class])").count()).toBe(1)
  expect(await page.getAttribute("meta[http-equiv]", "content")).toMatch(
    /^default-src 'none'; script-src 'sha256-[^ ]*';/,
  )
})

it("shows a whole result with its digits, and says when one was cut", async () => {
  const { page, texts } = await openSeeded([
    { key: "a", result: { id: 12345678901234567891n, text: `${"x".repeat(50_000)}end` } },
    { key: "b", result: "y".repeat(1_200_000) },
  ])
  await page.locator("#rows .answer").first().click()
  expect((await texts("dialog pre"))[1]).toMatch(/"id": 12345678901234567891,\n.*xend"/)
  await page.keyboard.press("Escape")
  await page.locator("#rows .answer").last().click()
  expect(await page.textContent("dialog")).toContain("first 1,000,000 of 1,200,002 characters")
})

it("pages, sorts and narrows a large batch, by keyboard alone", async () => {
  const { keys, page, texts } = await openSeeded(many(5000))
  const press = async (...names) => {
    for (const name of names) await page.keyboard.press(name)
  }
  expect(await texts("#shown")).toEqual(["1–50 of 5,000 items"])
  await press("Tab", "Enter")
  expect(await texts("#shown")).toEqual(["1–50 of 250 items"])
  expect(new Set(await texts("#rows .answer"))).toEqual(new Set(["too rare"]))

  await press("/")
  await page.keyboard.type("bird-3")
  expect(await texts("#shown")).toEqual(["35 items"])
  await press("Tab", "Enter", "Tab", "Enter")
  expect(await texts("#detail-key")).toEqual(["k4889"])
  await press("Escape")
  expect(await texts(":focus")).toEqual(["k4889"])

  await page.goto(`${page.url().split("#")[0]}#page=99`)
  await page.locator("#next").focus()
  await press("Enter", "Enter")
  expect(await texts("#shown")).toEqual(["4,951–5,000 of 5,000 items"])
  expect((await keys()).at(-1)).toBe("k4999")
})

it("folds the pause between two runs, and reads off the counts", async () => {
  const { page, texts } = await openSeeded(many(200))
  expect(await texts("#timeline text")).toEqual(expect.arrayContaining(["23h 59m pause", "1 Jun, 9:00", "2 Jun, 9:00"]))
  await page.locator("#timeline svg").press("Home")
  expect(await texts("#legend .badge")).toEqual(["199 queued", "1 waiting", "0 failed", "0 done"])
  await page.keyboard.press("End")
  expect(await texts("#legend .badge")).toEqual(["0 queued", "0 waiting", "20 failed", "180 done"])
  expect((await texts("#histogram title")).reduce((sum, title) => sum + parseInt(title), 0)).toBe(180)
})

it("sets its own name as a quiet note, and not as a warning", async () => {
  const { page } = await openSeeded(many(2))
  const lookOf = (selector) =>
    page.locator(selector).evaluate((node) => {
      const { borderLeftWidth, color, fontSize } = node.ownerDocument.defaultView.getComputedStyle(node)
      return { borderLeftWidth, color, fontSize }
    })
  expect(await lookOf(".brand")).toEqual(await lookOf("#written"))
})

it("fits a narrow screen, and follows it into the dark", async () => {
  const long = "long".repeat(100)
  const seeds = [{ key: long, state: "unsure", item: { long }, error: long }, ...many(200)]
  const { page } = await openSeeded(seeds, { viewport: { width: 320, height: 640 } })
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(320)
  const red = async () =>
    Number(/\d+/.exec(await page.evaluate(() => getComputedStyle(document.documentElement).background)))
  expect(await red()).toBeGreaterThan(200)
  await page.emulateMedia({ colorScheme: "dark" })
  expect(await red()).toBeLessThan(50)
})

it.each([
  ["no items", [], "The batch has no items.", 0],
  ["one queued item", [{ key: "a", state: "queued" }], "1 item", 0],
  ["one waiting item", [{ key: "a", state: "waiting", submittedAt: start }], "1 item", 1],
  ["one item that took no time", [{ key: "a", submittedAt: start, endedAt: start }], "1 item", 2],
])("draws %s", async (_, seeds, shown, charts) => {
  const { page, texts } = await openSeeded(seeds)
  expect(await texts("#shown")).toEqual([shown])
  expect(await page.locator("svg").count()).toBe(charts)
  expect(await page.innerHTML("main")).not.toMatch(/NaN|undefined|Infinity/)
})
