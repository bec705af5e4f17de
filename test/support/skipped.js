/** A reporter that names the tests which this machine cannot run. Vitest's own only counts them. */
export default class {
  onInit(vitest) {
    this.vitest = vitest
  }

  onTestRunEnd(modules) {
    if (this.vitest.config.testNamePattern) return
    for (const test of modules.flatMap(({ children }) => [...children.allTests("skipped")]))
      this.vitest.logger.log(["Skipped", test.fullName, test.result().note].filter(Boolean).join(": "))
  }
}
