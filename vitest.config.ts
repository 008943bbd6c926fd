import { defineConfig } from "vitest/config";
import { SkippedReporter } from "./e2e/support/skipped-reporter.ts";

const onCluster = {
  globalSetup: "e2e/support/global-setup.ts",
  setupFiles: "e2e/support/log-on-failure.ts",
  testTimeout: 600_000,
  hookTimeout: 600_000,
};

// These kill or replace the operator, so nothing else runs beside them.
const serial = ["e2e/**/*.serial.test.ts"];

// These need real Gel and more time than `npm test` has.
const integrations = ["e2e/integrations/**/*.test.ts"];

export default defineConfig({
  test: {
    teardownTimeout: 120_000,
    reporters: ["default", new SkippedReporter()],
    projects: [
      { test: { name: "unit", include: ["{crds,lib,operator,cli,scripts}/**/*.test.ts"] } },
      {
        test: {
          ...onCluster,
          name: "e2e",
          include: ["e2e/**/*.test.ts"],
          exclude: [...serial, ...integrations],
          maxWorkers: 2,
          sequence: { groupOrder: 1 },
        },
      },
      {
        test: {
          ...onCluster,
          name: "e2e-serial",
          include: serial,
          exclude: integrations,
          maxWorkers: 1,
          sequence: { groupOrder: 2 },
        },
      },
      {
        test: {
          ...onCluster,
          name: "integrations",
          include: integrations,
          exclude: serial,
          maxWorkers: 2,
          hookTimeout: 1_800_000,
          sequence: { groupOrder: 3 },
        },
      },
      {
        test: {
          ...onCluster,
          name: "integrations-serial",
          include: ["e2e/integrations/**/*.serial.test.ts"],
          maxWorkers: 1,
          hookTimeout: 1_800_000,
          sequence: { groupOrder: 4 },
        },
      },
    ],
  },
});
