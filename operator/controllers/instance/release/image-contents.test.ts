import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { LIST_CONTENTS, readContents, SEARCHED } from "./image-contents.ts";

const BUNDLED = ["pg_trgm", "pg_unaccent", "pgcrypto", "pgvector"];

function contentsOf(files) {
  const root = mkdtempSync(path.join(tmpdir(), "image-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(path.dirname(path.join(root, name)), { recursive: true });
    writeFileSync(path.join(root, name), text, { mode: 0o755 });
  }
  symlinkSync(".", path.join(root, "loop"));
  const options = { env: { PATH: path.join(root, "bin") }, encoding: "utf8" };
  return readContents(execFileSync("/bin/sh", ["-c", LIST_CONTENTS, root, ...SEARCHED], options));
}

test("each server that runs is listed with its version", () => {
  const { servers } = contentsOf({
    "bin/gel-server-6": "#!/bin/sh\necho 'libc 2.36 is missing' >&2; exit 1",
    "bin/gel-server-7": "#!/bin/sh\necho 'gel-server, version 7.2-rc.1+08db576'",
  });
  expect([...servers]).toEqual([[7, { major: 7, minor: 2 }]]);
});

test("standalone extensions are found wherever Gel keeps them, but not among its tests", () => {
  const { extensions } = contentsOf({
    "usr/share/gel-server-7/data/extensions/postgis-3.5.1/MANIFEST.toml": 'name = "postgis"\nversion = "3.5.1"\n',
    "opt/my gel/extensions/one/MANIFEST.toml": "version = '1.0'\nname='mine'",
    "usr/share/gel-server-7/tests/extensions/one/MANIFEST.toml": 'name = "ext_test"\n',
  });
  expect(extensions).toEqual(["mine", ...BUNDLED, "postgis"]);
});

test("Gel's own extensions count only with their part in Postgres", () => {
  const controls = ["plpgsql", "unaccent", "pgcrypto"].map((name) => [
    `share/postgresql/extension/${name}.control`,
    "",
  ]);
  expect(contentsOf(Object.fromEntries(controls)).extensions).toEqual(["pg_unaccent", "pgcrypto"]);
});
