// The daily work, timed as a user meets it: through kubectl and through gelctl, on a small input and a large one.
import { mkdir, writeFile } from "node:fs/promises";
import path from "node:path";
import { writeMigration } from "../../cli/project/migration-files.ts";
import { realGel } from "../cluster/images/gel.ts";
import { withScratchDir } from "../cluster/scratch.ts";
import { gelctl, kubectl } from "../cluster/tools.ts";
import { GelAccess } from "../support/gel.ts";
import { backup, branch, configMap, history, instance } from "../support/manifests.ts";
import { apply, patch } from "../support/objects.ts";
import { figure, inNamespace, seconds } from "./measure.ts";

const ROWS = [1000, 500_000];
const FILES = [10, 1000];
const BATCH = 50_000;
const SHOP = `create type Tag { create required property name: str { create constraint exclusive } };
  create type Note { create property body: json; create property at: datetime; create link tag: Tag; create index on (.at) };`;

export function benchFeatures(): Promise<void> {
  return onInstance(async (gel) => {
    for (const rows of ROWS) await withRows(gel, rows);
  });
}

export function benchHistory(): Promise<void> {
  return onInstance(async (gel) => {
    for (const files of FILES) await withScratchDir((schemaDir) => withHistory(gel, files, schemaDir));
  });
}

async function onInstance(work: (gel: GelAccess) => Promise<void>): Promise<void> {
  if (!realGel) {
    console.log("  Skipped: the simulator has neither rows nor a compiler.");
    return;
  }
  await inNamespace(async (namespace) => {
    const spec = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } } };
    const vault = { apiVersion: "v1", kind: "PersistentVolumeClaim", metadata: { name: "vault" }, spec };
    const backups = { destination: { volumeClaimName: "vault" }, schedule: "never" };
    await apply([vault, instance("app", { backups, branchTemplates: 0 })], namespace);
    await kubectl(["wait", "--for=condition=Ready", "instance/app", "--timeout=10m"], { namespace });
    await work(new GelAccess(namespace, "app"));
  });
}

async function time(what: string, work: () => Promise<unknown>): Promise<void> {
  figure(`  ${what}`, `${(await seconds(work)).toFixed(1)} s`);
}

/** Returns when the object is Ready, and a field of its status has that value. */
async function reach({ namespace }: GelAccess, object: string, field: string, value: string): Promise<void> {
  for (const goal of [`jsonpath={.status.${field}}=${value}`, "condition=Ready"])
    await kubectl(["wait", `--for=${goal}`, object, "--timeout=2h"], { namespace });
}

async function withRows(gel: GelAccess, rows: number): Promise<void> {
  const { namespace } = gel;
  const ours = (...args: string[]): Promise<string> => gelctl([...args, "--timeout=2h"], { namespace });
  const name = `rows-${rows}`;
  const copy = `${name}-copy`;
  const migrations = history(SHOP, "alter type Note { create property seen: bool };");
  const source = { configMaps: [name], rehearse: true };
  await apply([configMap(name, migrations.slice(0, 1)), branch(name, { migrations: source })], namespace);
  await reach(gel, `branch/${name}`, "applied", "1");
  await gel.run(name, "for n in range_unpack(range(0, 100)) union (insert Tag { name := <str>n })");
  for (let from = 0; from < rows; from += BATCH) {
    const note = `insert Note { body := <json>(n, 'é'), at := to_datetime(n), tag := (select Tag filter .name = <str>(n % 100)) }`;
    await gel.run(name, `for n in range_unpack(range(${from}, ${Math.min(rows, from + BATCH)})) union (${note})`);
  }

  console.log(`  ${rows.toLocaleString("en")} rows`);
  await time("kubectl: a migration with its rehearsal", async () => {
    await apply(configMap(name, migrations), namespace);
    await reach(gel, `branch/${name}`, "applied", "2");
  });
  await time("kubectl: a backup with its verification", async () => {
    await apply(backup(name, { branch: name }), namespace);
    await reach(gel, `backup/${name}`, "verification.result", "Passed");
  });
  await time("gelctl: the same", () => ours("backup", "create", `${name}-2`, `--branch=${name}`));
  await time("gelctl: a backup without", () =>
    ours("backup", "create", `${name}-3`, `--branch=${name}`, "--no-verify"),
  );
  await time("gelctl: a preview with the rows", () =>
    ours("branch", "create", copy, `--from=${name}`, "--copy-data", "--ttl=1d"),
  );
  await time("kubectl: its reset", async () => {
    await patch("branch", copy, { spec: { reset: { token: "again" } } }, namespace);
    await reach(gel, `branch/${copy}`, "resetToken", "again");
  });
  await time("gelctl: the same", () => ours("branch", "reset", copy, "--yes"));
  await withScratchDir(async (directory) => {
    const file = path.join(directory, "notes.dump");
    await time("gelctl: a download", () => gelctl(["backup", "download", name, file], { namespace }));
    await time("gelctl: an import", () =>
      ours("backup", "import", file, "--instance=app", `--branch=${name}-imported`, "--yes"),
    );
  });
}

/** Each file changes one annotation, so that only the history grows and not the schema. */
async function withHistory(gel: GelAccess, files: number, schemaDir: string): Promise<void> {
  const name = `files-${files}`;
  const ours = (...args: string[]): Promise<string> =>
    gelctl([...args, `--schema-dir=${schemaDir}`], { namespace: gel.namespace });
  const changes = Array.from(
    { length: files - 1 },
    (_, n) => `alter type Note { alter annotation title := '${n + 1}' };`,
  );
  const directory = path.join(schemaDir, "migrations");
  await mkdir(directory);
  for (const [index, migration] of history(
    "create type Note { create annotation title := '0' };",
    ...changes,
  ).entries())
    writeMigration(directory, migration, index + 1);
  const schema = `module default { type Note { annotation title := '${files - 1}'; } }\n`;
  await writeFile(path.join(schemaDir, "default.gel"), schema);
  await gelctl(["branch", "create", name, "--instance=app"], { namespace: gel.namespace });

  console.log(`  ${files.toLocaleString("en")} migration files`);
  const on = `--branch=${name}`;
  await time("gelctl: the first migration apply", () => ours("migration", "apply", on, "--timeout=2h"));
  await time("gelctl: check --offline", () => ours("check", "--offline"));
  await time("gelctl: check", () => ours("check", on));
  await time("gelctl: migration status", () => ours("migration", "status", on));
  await time("gelctl: migration revert", () => ours("migration", "revert", on));
  await time("gelctl: migration apply of that one", () => ours("migration", "apply", on));
  await time("gelctl: branch history", () => gelctl(["branch", "history", name], { namespace: gel.namespace }));
}
