import { appendFileSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { HISTORY_SIZE, HistoryFile, mayHoldSecret } from "./history.ts";

function scratchFile() {
  const directory = mkdtempSync(path.join(tmpdir(), "history-"));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  return path.join(directory, "history");
}

test.each([
  "alter role admin {\n set PASSWORD := $$x$$ };",
  "create role a { set password_hash := 'x' };",
  "alter role admin set password 'mistyped';",
  "configure current branch set ext::auth::AuthConfig::auth_signing_key := 'x';",
  "configure current branch insert ext::auth::WebhookConfig { url := 'https://example.com/x' };",
  "set global ext::auth::client_token := 'x';",
  "insert Source { dsn := 'postgres://me:x@db/app' };",
])("%j is not stored", (entry) => expect(mayHoldSecret(entry)).toBe(true));

test.each([
  "select User { password_hash };",
  "select User filter .name = 'Ann';",
  "configure session set apply_access_policies := false;",
])("%j is stored", (entry) => expect(mayHoldSecret(entry)).toBe(false));

test("two shells share a private file, in which an entry keeps its lines and a damaged line is skipped", () => {
  const file = scratchFile();
  writeFileSync(file, "", { mode: 0o644 });
  const first = new HistoryFile(file);
  first.add("select\n  1;");
  appendFileSync(file, '"sel\n');
  new HistoryFile(file).add("select 2;");
  first.add("alter role a set password := 'x';");
  expect(first.load()).toEqual(["select 2;", "select\n  1;"]);
  expect(statSync(file).mode & 0o777).toBe(0o600);
});

test("a long history loses its oldest entries", () => {
  const file = scratchFile();
  writeFileSync(file, Array.from({ length: 3000 }, (_, index) => `"select ${index};"\n`).join(""));
  expect(new HistoryFile(file).load()[0]).toBe("select 2999;");
  expect(readFileSync(file, "utf8").trim().split("\n")).toHaveLength(HISTORY_SIZE);
});

test("a file that cannot be written is warned of once", () => {
  const file = scratchFile();
  writeFileSync(file, "");
  const stderr = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => stderr.mockRestore());
  const history = new HistoryFile(path.join(file, "below-a-file"));
  history.add("select 1;");
  history.add("select 2;");
  expect(stderr.mock.calls).toEqual([[expect.stringContaining("will not be saved")]]);
});
