import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    projects: [{ test: { name: "unit", include: ["{crds,lib,operator,cli,scripts}/**/*.test.ts"] } }],
  },
});
