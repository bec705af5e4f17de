import { createTypeScriptImportResolver } from "eslint-import-resolver-typescript"
import { importX } from "eslint-plugin-import-x"
import tseslint from "typescript-eslint"

/** What each folder may import besides itself. docs/architecture.md explains the order. */
const floor = ["services", "patterns", "base"]
const ground = ["src/auth", "src/request", ...floor]
const mayImport = {
  "src/cli": [
    "src/runner",
    "src/simulation",
    "src/job",
    "src/items",
    "src/http",
    "src/engine",
    "src/text",
    "layers",
    ...ground,
  ],
  "src/testing": ["src/simulation", "src/http", "src/engine", "src/text", "layers", ...ground],
  "src/simulation": ["src/engine", "src/text", "layers", ...ground],
  "src/job": ["src/items", "src/http", "src/engine", "src/text", ...ground],
  "src/runner": ["src/job", "src/items", "src/engine", "src/text", "layers", ...ground],
  "src/items": ["src/text", "services", "base"],
  "src/http": ["src/engine", "src/text", ...ground],
  "src/engine": ["src/text", ...ground],
  layers: ["src/text", ...ground],
  "src/request": ["src/text", ...floor],
  "src/auth": ["src/text", ...floor],
  "src/text": [],
  services: [],
  patterns: ["base"],
  base: [],
}
const folders = Object.keys(mayImport)
const zones = folders.map((target) => ({
  target,
  from: [...folders.filter((from) => from !== target && !mayImport[target].includes(from)), "src/index.ts"],
}))

const slowIndexes = ["effect", "@effect/platform", "@effect/platform-node", "@effect/sql", "@effect/sql-pg"].map(
  (name) => ({ name, message: `Import single modules: the index of ${name} is slow to load.` }),
)
const only = (regex, message) => ["error", { paths: slowIndexes, patterns: [{ regex, message }] }]

export default tseslint.config(
  { ignores: ["dist", "**/node_modules", "out", "bide-demo"] },
  tseslint.configs.recommended,
  {
    plugins: { "import-x": importX },
    settings: {
      "import-x/resolver-next": [createTypeScriptImportResolver()],
      "import-x/extensions": [".ts", ".js", ".mjs"],
      "import-x/parsers": { "@typescript-eslint/parser": [".ts"] },
    },
    rules: {
      eqeqeq: "error",
      "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }],
      "import-x/no-cycle": ["error", { ignoreExternal: true }],
      "import-x/no-restricted-paths": ["error", { zones }],
    },
  },
  {
    files: ["{src,services,layers,patterns,base}/**/*.ts"],
    rules: {
      "@typescript-eslint/explicit-module-boundary-types": "error",
      "no-restricted-imports": ["error", { paths: slowIndexes }],
    },
  },
  {
    files: ["{patterns,base}/**/*.ts"],
    rules: { "no-restricted-imports": only("^(?!effect/|\\.)", "Patterns depend on effect alone.") },
  },
  {
    files: ["services/**/*.ts"],
    rules: { "no-restricted-imports": only("^(?!@?effect/|\\.)", "Services are contracts: they import only Effect.") },
  },
)
