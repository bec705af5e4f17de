// Builds the library with its types, the bundled command and the job file's JSON Schema.
import { build } from "esbuild"
import { execFile } from "node:child_process"
import { createHash } from "node:crypto"
import fs from "node:fs"
import { createRequire } from "node:module"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"

process.chdir(fileURLToPath(new URL("..", import.meta.url)))
const { dependencies } = JSON.parse(fs.readFileSync("package.json", "utf8"))
const onlyCommand = process.argv.includes("--command")

const library = async () => {
  for (const folder of ["src", "services", "layers", "patterns", "base"])
    fs.rmSync(`dist/${folder}`, { recursive: true, force: true })
  const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc")
  await promisify(execFile)(process.execPath, [tsc, "-p", "tsconfig.build.json"]).catch(({ stdout }) =>
    Promise.reject(new Error(stdout)),
  )
}

// What `bide report` puts into its file, to run in a browser.
const page = async () => {
  const { outputFiles } = await build({
    entryPoints: ["body.html", "main.ts", "style.css"].map((name) => `src/cli/report/page/${name}`),
    loader: { ".html": "copy" },
    outdir: "dist/cli/page",
    write: false,
    bundle: true,
    minify: true,
    target: "es2023",
  })
  return outputFiles
}

// These are hundreds of small modules, which load several times faster as one file.
const bundled = /^(@effect\/|(yaml|jsonata|lossless-json|eventsource-parser|fastest-levenshtein|jose|undici)$)/

// undici's index also starts its fetch, WebSocket, mocks and caches. Only a run behind a proxy needs any of that.
const undiciCore = {
  name: "undici's dispatchers",
  setup: ({ onLoad, onResolve }) => {
    onResolve({ filter: /^undici$/ }, ({ importer, path }) =>
      importer.endsWith("agent.ts") ? { path, namespace: "core" } : undefined,
    )
    onLoad({ filter: /./, namespace: "core" }, () => ({
      resolveDir: ".",
      contents: `
        export { default as buildConnector } from "undici/lib/core/connect.js"
        export { default as Client } from "undici/lib/dispatcher/client.js"
        export { default as Pool } from "undici/lib/dispatcher/pool.js"
        export function EnvHttpProxyAgent(options) {
          return new (require("undici").EnvHttpProxyAgent)(options)
        }`,
    }))
  },
}

const forNode = {
  write: false,
  bundle: true,
  platform: "node",
  target: "node20",
  minifySyntax: true,
  minifyWhitespace: true,
  lineLimit: 200,
}

// What src/cli/bundle.ts loads. Each command's modules are started only when it is run.
const commands = async () => {
  const { outputFiles } = await build({
    ...forNode,
    entryPoints: ["src/cli/launch.ts"],
    outfile: "dist/cli/commands.cjs",
    format: "cjs",
    supported: { "dynamic-import": false },
    define: { "import.meta.url": "__filename" },
    external: Object.keys(dependencies).filter((name) => !bundled.test(name)),
    plugins: [undiciCore],
  })
  return outputFiles.map(({ path, text }) => ({
    path,
    contents: `// ${createHash("sha256").update(text).digest("hex").slice(0, 16)}\n${text}`,
  }))
}

const command = async () => {
  const { outputFiles } = await build({
    ...forNode,
    entryPoints: ["src/cli/main.ts"],
    outdir: "dist/cli",
    format: "esm",
  })
  outputFiles.push(...(await commands()), ...(await page()))
  if (!onlyCommand) fs.rmSync("dist/cli", { recursive: true, force: true })
  fs.mkdirSync("dist/cli/page", { recursive: true })
  for (const { contents, path } of outputFiles.toReversed()) {
    fs.writeFileSync(`${path}.${process.pid}`, contents, { mode: path.endsWith("main.js") ? 0o755 : 0o644 })
    fs.renameSync(`${path}.${process.pid}`, path)
  }
}

const schema = async () => {
  const contents = `
    import { make } from "effect/JSONSchema"
    import { JobFile } from "./src/job/file/JobFile.js"
    export default make(JobFile)`
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: "." },
    bundle: true,
    write: false,
    format: "esm",
    platform: "node",
  })
  const module = await import(`data:text/javascript;base64,${Buffer.from(outputFiles[0].contents).toString("base64")}`)
  // Titles complete error messages, and would only clutter an editor.
  const text = JSON.stringify(
    module.default,
    (name, value) => (name === "title" && value !== "Bide job file" ? undefined : value),
    2,
  )
  fs.writeFileSync("job.schema.json", `${text}\n`)
}

// With --command only the command is built, and one that is running keeps its files.
await Promise.all(onlyCommand ? [command()] : [library(), command(), schema()])
if (!onlyCommand) fs.writeFileSync("dist/.built", "")
