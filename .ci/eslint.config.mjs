import js from "@eslint/js";
import globals from "globals";

// These files are older than the linter, and are not held to it. Add no name here.
const OLDER = [
  "actions", "address", "agreement", "api", "candidate", "cursor", "diagnostics", "evidence",
  "fields", "filters", "findings", "gallery", "health", "keys", "labels", "main", "overview",
  "page", "plots", "ranking", "saving", "table", "thumbnail", "walk",
];

export default [
  { ignores: OLDER.map((name) => `rfkalman/dashboard/static/${name}.js`) },
  js.configs.recommended,
  {
    languageOptions: { globals: { ...globals.browser, Plotly: "readonly" } },
    rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error" },
  },
];
