// Installs and builds, if that has not been done since the last change.
import { spawnSync } from "node:child_process"
import fs from "node:fs"
import { fileURLToPath } from "node:url"

process.chdir(fileURLToPath(new URL("..", import.meta.url)))

const changedAt = (path) => fs.statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0

const run = (line) => {
  const { status } = spawnSync(line, { shell: true, stdio: ["ignore", 2, 2] })
  if (status !== 0) process.exit(status ?? 1)
}

if (changedAt("node_modules/.package-lock.json") < changedAt("package-lock.json"))
  run("npm ci --include=dev --no-audit --no-fund")

const sources = ["src", "services", "layers", "patterns", "base"].flatMap((folder) => [
  folder,
  ...fs.readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`),
])
if ([...sources, "package.json", "scripts/build.mjs"].some((path) => changedAt(path) > changedAt("dist/.built")))
  run("npm run --silent build")
