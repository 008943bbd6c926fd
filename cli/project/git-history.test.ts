import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { beforeEach, describe, expect, test } from "vitest";
import { composeMigration, fileNameOf, INITIAL } from "../../lib/gel/migrations/migration.ts";
import { baselineOf } from "./baseline.ts";
import { schemasInGit } from "./earlier-schema.ts";
import { readLocalHistory } from "./migration-files.ts";

const first = composeMigration(INITIAL, "create type A;", "");
const theirs = composeMigration(first.id, "create type Theirs;", "");
const ours = composeMigration(first.id, "create type Ours;", "");
const rebased = composeMigration(theirs.id, "create type Ours;", "");

let schemaDir;
beforeEach(() => {
  const root = mkdtempSync(path.join(tmpdir(), "git-history-"));
  schemaDir = path.join(root, "dbschema");
  mkdirSync(path.join(schemaDir, "migrations"), { recursive: true });
  git("init", "--initial-branch=main", root);
  return () => rmSync(root, { recursive: true });
});

function git(...args) {
  const identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"];
  execFileSync("git", [...identity, ...args], { cwd: schemaDir, stdio: "pipe" });
}

function write(migration, position, schema, name = fileNameOf(migration, position)) {
  writeFileSync(path.join(schemaDir, "migrations", name), migration.text);
  writeFileSync(path.join(schemaDir, "default.gel"), schema);
}

function commit() {
  git("add", "--all");
  git("commit", "--allow-empty", "--message=change");
}

describe("the schema from before a migration", () => {
  test.for(["in the merge", "after the merge", "and not committed"])(
    "is found if that was rebased %s",
    async (when) => {
      write(first, 1, "A");
      commit();
      git("branch", "feature");
      write(theirs, 2, "A Theirs");
      commit();
      git("switch", "feature");
      write(ours, 2, "A Ours");
      commit();
      git("merge", "--no-commit", "--strategy-option=ours", "main");
      write(ours, 2, "A Theirs Ours");
      if (when !== "in the merge") commit();
      rmSync(path.join(schemaDir, "migrations", fileNameOf(ours, 2)));
      write(rebased, 3, "A Theirs Ours");
      if (when !== "and not committed") commit();

      const { migrations } = readLocalHistory(schemaDir);
      const found = [];
      for await (const texts of schemasInGit(schemaDir, migrations.slice(0, 2), migrations.slice(2)))
        found.push(texts.get("default.gel"));
      expect(found).toEqual(["A Theirs Ours", "A Theirs"]);
    },
  );
});

describe("the baseline of a check", () => {
  const idsOf = async (since) => (await baselineOf(readLocalHistory(schemaDir), since)).migrations.map(({ id }) => id);

  test("is what the main branch has, unless a revision is named", async () => {
    write(first, 1, "");
    commit();
    git("switch", "--create", "feature");
    write(ours, 2, "");
    expect(await idsOf()).toEqual([first.id]);
    commit();
    expect(await idsOf()).toEqual([first.id]);
    expect(await idsOf(INITIAL)).toEqual([]);
    expect(await idsOf(ours.id)).toEqual([first.id, ours.id]);
  });

  test("ends before a file that has main's name and other contents", async () => {
    write(first, 1, "", "00001.edgeql");
    write(theirs, 2, "", "00002.edgeql");
    commit();
    write(ours, 2, "", "00002.edgeql");
    expect(await idsOf()).toEqual([first.id]);
  });

  test("is empty without a main branch, and says so", async () => {
    write(first, 1, "");
    expect(await baselineOf(readLocalHistory(schemaDir))).toEqual({
      migrations: [],
      remark: expect.stringContaining("no main branch"),
    });
  });
});
