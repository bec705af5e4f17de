// Preloaded into a measured process: at its exit, it reports its peak memory and its memory over time, in megabytes.
const samples = []
setInterval(() => samples.push(process.memoryUsage.rss() / 2 ** 20), 1000).unref()
process.on("exit", () => {
  const { maxRSS, systemCPUTime, userCPUTime } = process.resourceUsage()
  process
    .getBuiltinModule("node:fs")
    .writeSync(3, JSON.stringify({ peak: maxRSS / 1024, cpu: (systemCPUTime + userCPUTime) / 1e6, samples }))
})
