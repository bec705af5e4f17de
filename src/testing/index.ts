import "../../base/install-effect@3-to-use-bide.js"

export * as FakeApi from "./FakeApi.js"
export * as Suites from "./suites/index.js"
export * as TestBatch from "./TestBatch.js"
