// Keeps a test from being skipped unnoticed. docs/development.md says how to use it.
import { readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import type { Reporter, TestModule, Vitest } from "vitest/node";
import { checkout } from "../../scripts/checkout.ts";
import { differences, recorded, type Outcome } from "../../scripts/skipped.ts";

const LIST = "e2e/skipped-on-simulator.txt";

export class SkippedReporter implements Reporter {
  private isFiltered = false;

  onInit({ config }: Vitest): void {
    this.isFiltered = config.testNamePattern !== undefined;
  }

  async onTestRunEnd(modules: readonly TestModule[], _errors: unknown, reason: string): Promise<void> {
    const onCluster = modules.filter(({ project }) => project.name !== "unit");
    // A filter skips tests too, and so does a hook that fails.
    if (onCluster.length === 0 || this.isFiltered || reason !== "passed") return;
    const outcome = outcomeOf(onCluster);
    const { realGel } = await import("../cluster/images/gel.ts");
    const { release } = await import("../cluster/release.ts");

    if (outcome.skipped.length > 0) {
      const why = realGel ? "They need Gel 6, the gel CLI or another program" : "They need real Gel";
      console.log(`${outcome.skipped.length} tests were skipped. ${why}: see docs/development.md#gel-or-the-simulator`);
      if (!realGel) console.log("To run them: GEL_IMAGE_ARCHIVE=gel.tar npm test");
    }
    const isListed = !realGel && !release.shared && onCluster.every(({ project }) => project.name.startsWith("e2e"));
    if (process.env.GEL_TEST_SKIPS === "none") fail(differences(outcome, []));
    else if (isListed) checkAgainstList(outcome);
  }
}

function outcomeOf(modules: TestModule[]): Outcome {
  const fileOf = ({ moduleId }: TestModule): string => path.relative(checkout, moduleId);
  const skippedIn = (module: TestModule): string[] =>
    [...module.children.allTests("skipped")].map(({ fullName }) => `${fileOf(module)} > ${fullName}`);
  return { files: modules.map(fileOf), skipped: modules.flatMap(skippedIn) };
}

function checkAgainstList(outcome: Outcome): void {
  const file = path.join(checkout, LIST);
  const listed = readFileSync(file, "utf8").match(/.+/g) ?? [];
  if (process.env.GEL_TEST_SKIPS === "record") writeFileSync(file, `${recorded(outcome, listed).join("\n")}\n`);
  else
    fail(
      differences(outcome, listed),
      `If that is meant, run these files with GEL_TEST_SKIPS=record, and commit ${LIST}.`,
    );
}

function fail(problems: string[], advice = ""): void {
  if (problems.length === 0) return;
  console.error([...problems, advice].join("\n"));
  process.exitCode = 1;
}
