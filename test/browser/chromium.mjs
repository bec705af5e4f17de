import fs from "node:fs"
import path from "node:path"
import { chromium } from "playwright-core"

const names = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"]

/** Starts the Chromium that CHROMIUM_PATH names, or the first on PATH, without a window. */
export const launch = () => {
  const folders = (process.env.PATH ?? "").split(path.delimiter)
  const executablePath =
    process.env.CHROMIUM_PATH ||
    names.flatMap((name) => folders.map((folder) => path.join(folder, name))).find((file) => fs.existsSync(file))
  if (!executablePath) throw new Error("Chromium is not on PATH. Install it, or name it with CHROMIUM_PATH.")
  return chromium.launch({ executablePath, args: ["--disable-lcd-text"] })
}
