import { cp } from "node:fs/promises";
import path from "node:path";
import { listBranches } from "../../lib/gel/branches.ts";
import { verbatim } from "../../lib/gel/edgeql.ts";
import type { Migration } from "../../lib/gel/migrations/migration.ts";
import { isSpare } from "../../operator/server/spares.ts";
import { eventually } from "../cluster/eventually.ts";
import { realGel } from "../cluster/images/gel.ts";
import { kubectl } from "../cluster/tools.ts";
import { GelAccess } from "../support/gel.ts";
import { branch, configMap, history, instance } from "../support/manifests.ts";
import { apply } from "../support/objects.ts";
import { figure, inNamespace, seconds } from "./measure.ts";
import { gelMigrate, writing } from "./official-migration.ts";

const { GEL_CLI: cli, GEL_BENCH_SCHEMA_DIR: schemaDir } = process.env;
const CACHED_QUERIES = 60;

/** The operator beside `gel migrate`, on one server. */
export async function benchBranching(): Promise<void> {
  if (!realGel || !cli) {
    console.log("  Skipped: needs real Gel, and the official CLI's path in GEL_CLI.");
    return;
  }
  await inNamespace(async (namespace) => {
    const gel = new GelAccess(namespace, "app");
    await apply(instance("app"), namespace);
    await kubectl(["wait", "--for=condition=Ready", "instance/app", "--timeout=10m"], { namespace });
    await warmCache(gel);
    if (schemaDir) await secondBranch(gel, path.join(schemaDir, "migrations"));
    else console.log("  A second Branch is skipped: needs a project's dbschema folder in GEL_BENCH_SCHEMA_DIR.");
  });
}

async function secondBranch(gel: GelAccess, migrations: string): Promise<void> {
  const { namespace } = gel;
  await kubectl(["create", "configmap", "project", `--from-file=${migrations}`], { namespace });
  const create = (name: string): Promise<number> =>
    seconds(async () => {
      await apply(branch(name, { migrations: { configMaps: ["project"] } }), namespace);
      await kubectl(["wait", "--for=condition=Ready", `branch/${name}`, "--timeout=2h"], { namespace });
    });
  const first = await create("first");
  const hasSpare = async (): Promise<boolean> =>
    (await gel.admin("_operator", listBranches)).some(({ name }) => isSpare(name));
  await eventually(hasSpare, { timeout: 600_000, what: "the template's spare" });
  await gel.run("main", "create empty branch replayed");
  const replay = await gelMigrate(gel, "replayed", (directory) => cp(migrations, directory, { recursive: true }));
  const second = await create("second");

  figure("gel migrate, the project's history on an empty branch", `${replay.toFixed(0)} s`);
  figure("The first Branch with it, to Ready", `${first.toFixed(0)} s`, {
    text: "1.05 times that",
    met: first <= 1.05 * replay,
  });
  figure("A second Branch with it, to Ready", `${second.toFixed(1)} s`);
  figure("gel migrate / second Branch", (replay / second).toFixed(0), {
    text: "at least 100",
    met: replay / second >= 100,
  });
}

/** Five small migrations on branches whose applications have filled the query cache. */
async function warmCache(gel: GelAccess): Promise<void> {
  const { namespace } = gel;
  const properties = Array.from({ length: CACHED_QUERIES }, (_, index) => `create property p${index}: str;`);
  const base = `create type Author { create property name: str }; create type Post { create link author: Author; ${properties.join(" ")} };`;
  const all = history(
    base,
    ...[1, 2, 3, 4, 5].map((index) => `alter type Author { create property extra${index}: str };`),
  );
  const fill = (name: string): Promise<void> =>
    gel.admin(name, async (session) => {
      for (let index = 0; index < CACHED_QUERIES; index++) {
        await session.query(
          verbatim(`select Post { p${index}, author: { name, posts := count(.<author) } } order by .p${index} limit 5`),
        );
      }
    });
  const reach = async (revision: Migration | undefined): Promise<void> => {
    await kubectl(["wait", `--for=jsonpath={.status.revision}=${revision?.id ?? ""}`, "branch/ours", "--timeout=10m"], {
      namespace,
    });
    await kubectl(["wait", "--for=condition=Ready", "branch/ours", "--timeout=10m"], { namespace });
  };

  await apply(
    [configMap("small", all.slice(0, 1)), branch("ours", { migrations: { configMaps: ["small"] } })],
    namespace,
  );
  await reach(all[0]);
  await gel.run("main", "create schema branch theirs from ours");
  await fill("theirs");
  const theirs = await gelMigrate(gel, "theirs", writing(all));
  await fill("ours");
  const ours = await seconds(async () => {
    await apply(configMap("small", all), namespace);
    await reach(all.at(-1));
  });

  figure(`gel migrate, 5 files with ${CACHED_QUERIES} cached queries`, `${theirs.toFixed(1)} s`);
  figure("The operator, from the ConfigMap's change to Ready", `${ours.toFixed(1)} s`);
  figure("gel migrate / operator", (theirs / ours).toFixed(1), { text: "at least 3", met: theirs / ours >= 3 });
}
