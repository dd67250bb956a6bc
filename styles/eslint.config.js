import js from "@eslint/js";
import globals from "globals";

const asText = "Text from an archive must stay text: use textContent.";

export default [
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error", "no-shadow": "error" } },
  {
    files: ["page/**", "site/**"],
    languageOptions: { globals: globals.browser },
    rules: {
      "no-eval": "error",
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML", "setHTML"].map((property) => ({ property, message: asText })),
      ],
    },
  },
  // These run in Node and hand functions to the browser.
  { files: ["test/**", "tools/**"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
