import { isDeepStrictEqual } from "node:util";
import path from "node:path";
import { execa } from "execa";
import { realGel } from "../cluster/images/gel.ts";
import { clusterEnv } from "../cluster/lifecycle.ts";
import { gelctl, kubectl } from "../cluster/tools.ts";
import { contentsOf, haveAccident, sidesOf } from "../rows/accident.ts";
import { Dice } from "../soak/dice.ts";
import { GelAccess } from "../support/gel.ts";
import { branch, instance } from "../support/manifests.ts";
import { apply } from "../support/objects.ts";
import { generateRows } from "./generated-rows.ts";
import { figure, inNamespace, seconds } from "./measure.ts";

const { GEL_BENCH_SCHEMA_DIR: schemaDir, GEL_BENCH_SEED: seed = "rows" } = process.env;
const ROWS = 1_000_000;
const BATCH = 100_000;
const DELETIONS = 25;
const SCHEMA = `create type Customer { create property number: int64 { create constraint exclusive } };
  create type Order { create property number: int64; create property text: str; create required link customer: Customer }`;

/** Prints its process's peak memory as it ends. */
const REPORT_MEMORY =
  "data:text/javascript,process.on('exit',()=>console.error('maxRSS',process.resourceUsage().maxRSS))";

/** `gelctl rows restore` beside a whole restore. With GEL_BENCH_SCHEMA_DIR, an accident on that project's schema instead. */
export async function benchRows(): Promise<void> {
  if (!realGel) {
    console.log("  Skipped: the simulator has no rows.");
    return;
  }
  await inNamespace(async (namespace) => {
    const gel = new GelAccess(namespace, "app");
    const vault = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } } };
    const backups = { destination: { volumeClaimName: "vault" }, schedule: "never", verify: false };
    await apply(
      { apiVersion: "v1", kind: "PersistentVolumeClaim", metadata: { name: "vault" }, spec: vault },
      namespace,
    );
    await apply(instance("app", { backups, branchTemplates: 0 }), namespace);
    await (schemaDir ? checkProject(gel, schemaDir) : measure(gel));
  });
}

async function makeReady({ namespace }: GelAccess, name: string, spec = {}): Promise<void> {
  await apply(branch(name, spec), namespace);
  await kubectl(["wait", "--for=condition=Ready", `branch/${name}`, "--timeout=2h"], { namespace });
}

async function measure(gel: GelAccess): Promise<void> {
  const { namespace } = gel;
  await makeReady(gel, "shop");
  await gel.run("shop", SCHEMA);
  await gel.run("shop", "for n in range_unpack(range(0, 1000)) union (insert Customer { number := n })");
  for (let from = 0; from < ROWS; from += BATCH) {
    const customer = "(select Customer filter .number = n % 1000)";
    const order = `insert Order { number := n, text := str_pad_end(<str>n, 90, 'x'), customer := ${customer} }`;
    await gel.run("shop", `for n in range_unpack(range(${from}, ${from + BATCH})) union (${order})`);
  }
  await gelctl(["backup", "create", "night", "--branch=shop"], { namespace });
  const whole = await seconds(() =>
    gelctl(["backup", "restore", "night", "--branch=earlier", "--ttl=1d"], { namespace }),
  );
  figure("A whole restore of 1,000,000 rows", `${whole.toFixed(1)} s`);

  const few = await putBack(gel, 200);
  figure("  200 of them, so much sooner", (whole / few).toFixed(1), { text: "at least 5", met: whole >= 5 * few });
  const ratio = (await putBack(gel, 100_000)) / (await putBack(gel, 10_000));
  figure("  100,000 against 10,000", ratio.toFixed(1), { text: "at most 11", met: ratio <= 11 });
}

async function putBack(gel: GelAccess, count: number): Promise<number> {
  const filter = `.number < ${count}`;
  await gel.run("shop", `delete Order filter ${filter}`);
  const args = ["rows", "restore", "-b", "shop", "--from=earlier", "--type=Order", `--filter=${filter}`, "--yes"];
  const env = { ...clusterEnv, NODE_OPTIONS: `--import=${REPORT_MEMORY.replaceAll("'", "%27")}` };
  const { stderr, durationMs } = await execa("gelctl", [...args, `--namespace=${gel.namespace}`], { env });
  const [found] = await gel.query<number>("shop", "select count(Order)");
  if (found !== ROWS) throw new Error(`The branch has ${String(found)} of ${ROWS} rows.`);
  const mib = Number(/maxRSS (\d+)/.exec(stderr)?.[1]) / 1024;
  figure(
    `${count.toLocaleString("en")} rows put back`,
    `${(durationMs / 1000).toFixed(1)} s, in ${mib.toFixed(0)} MiB`,
  );
  return durationMs / 1000;
}

async function checkProject(gel: GelAccess, directory: string): Promise<void> {
  const files = `--from-file=${path.join(directory, "migrations")}`;
  await kubectl(["create", "configmap", "project", files], { namespace: gel.namespace });
  await makeReady(gel, "source", { migrations: { configMaps: ["project"] } });
  const { filled } = await gel.admin("source", (session) => generateRows(session, "row"));
  for (const copy of ["damaged", "twin"]) await gel.run("main", `create data branch ${copy} from source`);

  using source = await gel.openAsAdmin("source");
  using damaged = await gel.openAsAdmin("damaged");
  using twin = await gel.openAsAdmin("twin");
  const sides = await sidesOf(source, damaged);
  const { restored, written } = await haveAccident(sides, twin, new Dice(seed), DELETIONS);
  const { schema } = sides.source;
  const isEqual = isDeepStrictEqual(await contentsOf(damaged, schema), await contentsOf(twin, schema));
  figure(`Of ${filled} types: objects put back, and later writes`, `${restored} and ${written}`, {
    text: "equal to a branch without the accident",
    met: isEqual && restored > 0,
  });
}
