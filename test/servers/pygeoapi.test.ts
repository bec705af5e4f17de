import { spawnSync } from "node:child_process"
import { expect, it } from "vitest"
import { recipe } from "../recipes/recipe.js"
import { workspace } from "../support/cli.js"
import { freePort } from "../support/programs.js"
import { startServer } from "./program.js"

/** `pygeoapi serve` starts a second process, so its application is run by the Python that it is installed in. */
const python = () => {
  const { stdout } = spawnSync("sh", ["-c", 'head -n 1 "$(command -v pygeoapi)"'], { encoding: "utf8" })
  if (stdout.startsWith("#!")) return stdout.slice(2).trim().split(" ").at(-1)
  throw new Error(
    "these tests need pygeoapi on the PATH: micromamba create -p DIR -c conda-forge pygeoapi, then add DIR/bin",
  )
}

const pygeoapi = async () => {
  const port = await freePort()
  const url = `http://127.0.0.1:${port}`
  const disk = workspace({ "openapi.yaml": {} })
  const about = { name: "test", url }
  const process = (name) => ({ type: "process", processor: { name } })
  disk.write("config.yaml", {
    server: {
      url,
      bind: { host: "127.0.0.1", port },
      mimetype: "application/json",
      encoding: "utf-8",
      languages: ["en-US"],
      map: { url, attribution: "" },
      manager: { name: "TinyDB", connection: disk.at("jobs.db"), output_dir: disk.dir },
    },
    logging: { level: "INFO" },
    metadata: {
      identification: { title: "test", description: "test", keywords: [], terms_of_service: url, url },
      license: about,
      provider: about,
      contact: about,
    },
    resources: { "hello-world": process("HelloWorld"), echo: process("Echo") },
  })
  const args = ["-m", "flask", "--app", "pygeoapi.flask_app:APP", "run", "-h", "127.0.0.1", "-p", String(port)]
  await startServer(disk, python(), args, /Running on/, {
    PYGEOAPI_CONFIG: "config.yaml",
    PYGEOAPI_OPENAPI: "openapi.yaml",
  })
  const jobs = async () => (await (await fetch(`${url}/jobs?f=json`)).json()).jobs
  const run = (set) => recipe("ogc", { real: true, set, hosts: { "http://127.0.0.1:5000": { url } } })
  return { jobs, run }
}

it("gets the results of a job that succeeds, and the words of one that fails", async () => {
  const { jobs, run } = await pygeoapi()
  const space = run({ "submit.json.inputs": '{{ item.name = "" ? { "message": "hi" } : { "name": item.name } }}' })
  space.add("nameless,")
  await space.run(1)

  expect(space.byKey()).toMatchObject({
    kingfisher: { state: "done", result: { value: "Hello Kingfisher!" } },
    puffin: { state: "done", result: { value: "Hello Puffin!" } },
    nameless: { state: "failed", error: { message: expect.stringContaining("Cannot process without a name") } },
  })
  expect(await jobs()).toHaveLength(3)

  const saving = run({ download: { to: "{{ key }}.json" } })
  await saving.run(0)
  expect(JSON.parse(saving.read("out/files/puffin.json")).value).toBe("Hello Puffin!")
})

it("dismisses jobs with bide cancel", async () => {
  const { jobs, run } = await pygeoapi()
  const space = run({
    "submit.url": "/processes/echo/execution",
    "submit.json.inputs": { echoInput: "a", pause: 600.5 },
  })
  await space.cancel(
    async () => JSON.parse((await space.start(["status", "--json"]).ended).stdout || "{}").counts?.waiting === 2,
  )

  expect(space.states()).toEqual(["cancelled", "cancelled"])
  expect(await jobs()).toEqual([])
})
