import type { Usage } from "../../operator/worker/contract.ts";
import { officialCli, runOfficialCli } from "../backup/official-cli.ts";
import { realGel } from "../cluster/images/gel.ts";
import { operatorLog } from "../cluster/install.ts";
import { gelctl, kubectl } from "../cluster/tools.ts";
import { GelAccess } from "../support/gel.ts";
import { branch, configMap, history, instance, snapshot } from "../support/manifests.ts";
import { apply, remove } from "../support/objects.ts";
import { figure, inNamespace, seconds } from "./measure.ts";

const [SMALL, MEDIUM, LARGE] = [1000, 100_000, 1_000_000];
const BATCH = 100_000;

const SCHEMA = history(`create type Customer {
  create required property email: str { create constraint exclusive };
  create required property name: str;
  create property note: str;
  create property joined: datetime;
};`);
const rules = {
  "Customer.email": "email",
  "Customer.name": "name",
  "Customer.note": "text",
  "Customer.joined": "shiftDate",
} as const;

interface Round {
  refresh: number;
  preview: number;
  mib: number;
}

/** One table grows to a million rows. At each size its Snapshot is refreshed, and a preview takes the spare. */
export async function benchSnapshots(): Promise<void> {
  if (!realGel) {
    console.log("  Skipped: needs real Gel.");
    return;
  }
  await inNamespace(async (namespace) => {
    const gel = new GelAccess(namespace, "app");
    await apply(
      [
        instance("app", { branchTemplates: 0 }),
        configMap("m", SCHEMA),
        branch("shop", { migrations: { configMaps: ["m"] } }),
        snapshot("masked", { branch: "shop", mask: { rules } }),
      ],
      namespace,
    );
    await awaitReady(namespace, "snapshot/masked");
    const small = await round(gel, 0, SMALL);
    const medium = await round(gel, SMALL, MEDIUM);
    const withExpression = await refreshWithExpression(namespace);
    const large = await round(gel, MEDIUM, LARGE);
    const copy = officialCli
      ? await runOfficialCli(gel, "shop", ["branch", "create", "theirs", "--from=shop", "--copy-data"])
      : await seconds(() => gel.run("_operator", "create data branch theirs from shop"));

    const ratio = (what: string, value: number, bound: "at most" | "at least", limit: number): void =>
      figure(what, value.toFixed(2), {
        text: `${bound} ${limit}`,
        met: bound === "at most" ? value <= limit : value >= limit,
      });
    figure(officialCli ? "gel branch create --copy-data" : "create data branch", `${copy.toFixed(1)} s`);
    ratio("Seconds to a preview of 1,000,000 rows", large.preview, "at most", 5);
    ratio("  against 1,000 rows", large.preview / small.preview, "at most", 1.3);
    ratio("  times sooner than the plain copy", copy / large.preview, "at least", 10);
    ratio("A masked refresh of 1,000,000 rows / the plain copy", large.refresh / copy, "at most", 1.5);
    ratio("  against 100,000 rows", large.refresh / medium.refresh, "at most", 11);
    ratio("  its Job's memory, against 100,000 rows", large.mib / medium.mib, "at most", 1.25);
    figure(
      "100,000 rows with an expression",
      `${withExpression.toFixed(1)} s, and ${medium.refresh.toFixed(1)} s without`,
    );
  });
}

async function round(gel: GelAccess, from: number, rows: number): Promise<Round> {
  const { namespace } = gel;
  for (let start = from; start < rows; start += BATCH) {
    const shape = `email := <str>n ++ '@corp.example', name := 'Customer ' ++ <str>n, note := str_repeat('words ', 30), joined := datetime_of_statement()`;
    await gel.run(
      "shop",
      `for n in range_unpack(range(${start}, ${Math.min(rows, start + BATCH)})) union (insert Customer { ${shape} })`,
    );
  }
  await untilSpare(namespace);
  const refresh = await seconds(() => gelctl(["snapshot", "refresh", "masked"], { namespace }));
  const line = (await operatorLog(500))
    .split("\n")
    .findLast((text) => text.includes(`"${namespace}/masked"`) && text.includes("peakBytes"));
  const mib = (JSON.parse(line ?? "{}") as Usage).peakBytes / 2 ** 20;

  await untilSpare(namespace);
  const name = `preview-${rows}`;
  const preview = await seconds(async () => {
    await apply(branch(name, { from: { snapshot: "masked" }, deletionPolicy: "Delete" }), namespace);
    await awaitReady(namespace, `branch/${name}`);
  });
  const [count] = await gel.query<number>(name, "select count(Customer filter .email like '%@example.com')");
  if (count !== rows) throw new Error(`The preview has ${String(count)} of ${rows} masked rows.`);
  // Nothing else may run during the next measurement.
  await untilSpare(namespace);
  await remove("branch", name, namespace);
  figure(
    `${rows.toLocaleString("en")} rows`,
    `refresh ${refresh.toFixed(1)} s, Job ${mib.toFixed(0)} MiB, preview ${preview.toFixed(2)} s`,
  );
  return { refresh, preview, mib };
}

async function refreshWithExpression(namespace: string): Promise<number> {
  const mask = { rules: { ...rules, "Customer.name": { expression: "'Customer ' ++ <str>.id" } } };
  const took = await seconds(async () => {
    await apply(snapshot("expression", { branch: "shop", mask, spares: 0 }), namespace);
    await awaitReady(namespace, "snapshot/expression");
  });
  await remove("snapshot", "expression", namespace);
  return took;
}

function awaitReady(namespace: string, object: string): Promise<string> {
  return kubectl(["wait", "--for=condition=Ready", object, "--timeout=20m"], { namespace });
}

function untilSpare(namespace: string): Promise<string> {
  return kubectl(["wait", "--for=jsonpath={.status.readySpares}=1", "snapshot/masked", "--timeout=20m"], { namespace });
}
