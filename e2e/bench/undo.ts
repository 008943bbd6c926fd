import { cp } from "node:fs/promises";
import { readLocalHistory, writeMigration } from "../../cli/project/migration-files.ts";
import { describeSchema } from "../../lib/gel/describe.ts";
import { composeMigration, INITIAL, shortId, type Migration } from "../../lib/gel/migrations/migration.ts";
import { officialCli, runOfficialCli } from "../backup/official-cli.ts";
import { withScratchDir } from "../cluster/scratch.ts";
import { gelctl, kubectl } from "../cluster/tools.ts";
import { realGel } from "../cluster/images/gel.ts";
import { GelAccess } from "../support/gel.ts";
import { branch, configMap, instance } from "../support/manifests.ts";
import { apply } from "../support/objects.ts";
import { figure, inNamespace, seconds } from "./measure.ts";

const { GEL_BENCH_SCHEMA_DIR: original } = process.env;

/** Takes a real project back over its last three migrations, one at a time, and has the official CLI judge the files. */
export async function benchUndo(): Promise<void> {
  if (!realGel || !officialCli || !original) {
    console.log(
      "  Skipped: needs real Gel, the official CLI in GEL_CLI, and a project's dbschema in GEL_BENCH_SCHEMA_DIR.",
    );
    return;
  }
  await inNamespace(async (namespace) => {
    const gel = new GelAccess(namespace, "app");
    const { migrations } = readLocalHistory(original);
    await apply(
      [
        instance("app", { branchTemplates: 0 }),
        configMap("project", migrations.slice(0, -3)),
        branch("project", { migrations: { configMaps: ["project"], destructive: "Allow" } }),
      ],
      namespace,
    );
    await kubectl(["wait", "--for=condition=Ready", "branch/project", "--timeout=2h"], { namespace });

    await withScratchDir(async (schemaDir) => {
      await cp(original, schemaDir, { recursive: true });
      const ours = (...args: string[]): Promise<string> =>
        gelctl(["migration", ...args, `--schema-dir=${schemaDir}`], { namespace });
      const schemaNow = (): Promise<string> => gel.admin("project", (session) => describeSchema(session, "sdl"));
      const accepts = async (): Promise<boolean> => {
        await ours("apply", "--yes");
        return runOfficialCli(gel, "project", ["migration", "status", `--schema-dir=${schemaDir}`]).then(
          () => true,
          () => false,
        );
      };
      const earlier: [Migration, string][] = [];
      for (const migration of migrations.slice(-4, -1)) {
        await ours("apply", "--yes", `--to-revision=${migration.id}`);
        earlier.unshift([migration, await schemaNow()]);
      }
      await ours("apply", "--yes");

      const values = (process.env.GEL_BENCH_VALUES?.split(";") ?? []).map((value) => `--value=${value}`);
      for (const [{ id }, schema] of earlier) {
        const took = await seconds(() => ours("revert", `--to=${id}`, ...values));
        figure(`A revert to ${shortId(id)}`, `${took.toFixed(0)} s`, {
          text: "that schema, and gel accepts it",
          met: (await accepts()) && (await schemaNow()) === schema,
        });
      }

      const { migrations: all, directory } = readLocalHistory(schemaDir);
      const own = composeMigration(all.at(-2)?.id ?? INITIAL, "select 1;", "");
      writeMigration(directory, own, all.length);
      for (const command of [
        ["rebase", own.id],
        ["squash", "--yes"],
      ]) {
        const took = await seconds(() => ours(...command));
        figure(`A ${command[0] ?? ""}`, `${took.toFixed(0)} s`, { text: "gel accepts it", met: await accepts() });
      }
    });
  });
}
