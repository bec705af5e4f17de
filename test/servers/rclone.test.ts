import { randomBytes } from "node:crypto"
import fs from "node:fs"
import { expect, it } from "vitest"
import { recipe } from "../recipes/recipe.js"
import { batch, until, workspace } from "../support/cli.js"
import { freePort } from "../support/programs.js"
import { startServer } from "./program.js"

const env = { RCLONE_RC_USER: "someone", RCLONE_RC_PASS: "a password" }
const authorization = `Basic ${btoa("someone:a password")}`

const rclone = async (files, ...flags) => {
  const disk = workspace({ ...files, "rclone.conf": "" })
  const address = `127.0.0.1:${await freePort()}`
  const args = ["rcd", "--rc-addr", address, "--rc-serve", "--config", "rclone.conf", ...flags]
  await startServer(disk, "rclone", args, /Serving remote control/, env)
  const url = `http://${address}`
  const ask = async (path, body = {}) => {
    const headers = { authorization, "content-type": "application/json" }
    return (await fetch(url + path, { method: "POST", headers, body: JSON.stringify(body) })).json()
  }
  const copy = (names, login = env) => {
    const rows = names.map((name) => `${name},${disk.at(`from/${name}`)},${disk.at(`to/${name}`)}\n`)
    const files = { "items.csv": `id,from,to\n${rows.join("")}` }
    return recipe("rclone", { real: true, env: login, files, hosts: { "http://127.0.0.1:5572": { url } } })
  }
  return { ...disk, url, ask, copy }
}

it("copies forty folders with the recipe, and reports the one that is missing", async () => {
  const names = Array.from({ length: 40 }, (_, n) => `folder${n}`)
  const server = await rclone(Object.fromEntries(names.map((name) => [`from/${name}/inner/note.txt`, name])))
  const run = server.copy([...names, "missing"])
  await run.run(1)

  expect(run.states()).toEqual([...names.map(() => "done"), "failed"])
  expect(run.byKey().missing.error).toMatchObject({
    step: "poll",
    message: expect.stringContaining("directory not found"),
  })
  expect(names.map((name) => server.read(`to/${name}/inner/note.txt`))).toEqual(names)

  server.write("from/missing/note.txt", "here now")
  await run.run(0, "--retry-failed")
  expect(server.read("to/missing/note.txt")).toBe("here now")
})

it("resumes the same job after a kill, and stops another with bide cancel", async () => {
  const content = randomBytes(3_000_000)
  const server = await rclone({ "from/a/large": content, "from/b/large": content }, "--bwlimit", "1k")
  const groups = async () => (await server.ask("/core/group-list")).groups ?? []
  const waiting = (run) => async () =>
    JSON.parse((await run.start(["status", "--json"]).ended).stdout || "{}").counts?.waiting === 1

  const stopped = server.copy(["a"])
  await stopped.cancel(async () => (await groups()).length === 1)
  const jobid = Number((await groups())[0].slice("job/".length))
  const resumed = server.copy(["b"])
  const { child, ended } = resumed.startRun()
  await until(waiting(resumed))
  child.kill("SIGKILL")
  await ended
  await server.ask("/core/bwlimit", { rate: "off" })
  await resumed.run(0)

  expect(content.equals(fs.readFileSync(server.at("to/b/large")))).toBe(true)
  expect(await groups()).toHaveLength(2)
  await until(async () => (await server.ask("/job/status", { jobid })).finished)
  expect(await server.ask("/job/status", { jobid })).toMatchObject({ error: expect.stringContaining("canceled") })
})

it("names a wrong password's 401", async () => {
  const run = (await rclone({})).copy(["a"], { ...env, RCLONE_RC_PASS: "another" })
  await run.run(1)
  expect(run.results()).toMatchObject([{ error: { step: "submit", message: expect.stringContaining("401") } }])
})

it("lists a folder, and downloads each file from --rc-serve byte for byte", async () => {
  const files = { "plain.bin": randomBytes(2_000_000), "a b#é?.bin": randomBytes(10), empty: Buffer.of() }
  const server = await rclone(Object.fromEntries(Object.entries(files).map(([name, bytes]) => [`a/${name}`, bytes])))
  const job = {
    baseUrl: server.url,
    headers: { authorization },
    submit: { url: "/operations/list", json: { fs: server.dir, remote: "{{ item.id }}" } },
    download: { each: "body.list", url: `/[${server.dir}]/{{ item.id }}/{{ each.Name }}`, to: "{{ index }}" },
    result: "body.list.Name",
  }
  const run = batch(job, "id\na\n")
  await run.run(0)

  const [{ result: names }] = run.results()
  expect(names).toHaveLength(3)
  names.forEach((name, n) => expect(files[name].equals(fs.readFileSync(run.at(`out/files/${n}`)))).toBe(true))
})
