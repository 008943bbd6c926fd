import path from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { checkout } from "../../scripts/checkout.ts";
import { condaPrograms, hasConda } from "../cluster/conda.ts";

test.runIf(hasConda)("actionlint and ShellCheck accept every workflow, the examples' too", async () => {
  const { stdout: files } = await execa("git", ["ls-files", "*.github/workflows/*"], { cwd: checkout, lines: true });
  expect(files).toContain("examples/gitops/.github/workflows/database.yaml");
  const programs = await condaPrograms("actionlint", "shellcheck");
  const args = ["-shellcheck", path.join(programs, "shellcheck"), ...files];
  const { stdout, exitCode } = await execa(path.join(programs, "actionlint"), args, { cwd: checkout, reject: false });
  expect({ stdout, exitCode }).toEqual({ stdout: "", exitCode: 0 });
});
