// npm run picture. Draws docs/gelctl.svg from what the commands print on real Gel.
import { writeFile } from "node:fs/promises";
import path from "node:path";
import { execa } from "execa";
import { checkout } from "../../scripts/checkout.ts";
import { runScript, step } from "../../scripts/progress.ts";
import { realGel } from "../cluster/images/gel.ts";
import { loadImages } from "../cluster/images/project.ts";
import { applyNamespaces, installOperator } from "../cluster/install.ts";
import { clusterEnv, clusterUp } from "../cluster/lifecycle.ts";
import { gelctl, kubectl } from "../cluster/tools.ts";
import { clearNamespace, scriptNamespace } from "../cluster/workspace.ts";
import { instance } from "../support/manifests.ts";
import { terminalSvg, type Exchange } from "./svg.ts";

const STORY = {
  "A delete with a wrong filter": "gelctl query 'select count((delete Movie filter .year < 1950))'",
  "Other writes go on": `gelctl query 'select (insert Movie { title := "Stalker", year := 1979 }).title'`,
  "Put back only what is missing": "gelctl rows restore --branch production --backup last-night --type Movie --yes",
  "Both are there": "gelctl query 'select Movie { title, year } order by .year'",
};

async function setUp(namespace: string): Promise<void> {
  const pvc = {
    apiVersion: "v1",
    kind: "PersistentVolumeClaim",
    metadata: { name: "backups" },
    spec: { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } } },
  };
  const items = [pvc, instance("app", { backups: { destination: { volumeClaimName: "backups" } } })];
  await kubectl(["apply", "--filename=-"], {
    namespace,
    input: JSON.stringify({ apiVersion: "v1", kind: "List", items }),
  });
  await kubectl(["create", "configmap", "app-migrations", "--from-file=dbschema/migrations"], { namespace });
  await kubectl(["apply", "--filename=examples/quickstart/branch.yaml"], { namespace });
  await kubectl(["wait", "--for=condition=Ready", "branch/production", "--timeout=10m"], { namespace });
  await gelctl(["backup", "create", "last-night"], { namespace });
}

await runScript(async () => {
  if (!realGel) throw new Error("The picture shows real Gel. Set GEL_IMAGE_ARCHIVE, as docs/development.md says.");
  await clusterUp();
  await installOperator(await loadImages());
  const namespace = scriptNamespace("picture");
  await applyNamespaces([namespace]);
  try {
    await step("Starting the quickstart, with a backup", () => setUp(namespace));
    const exchanges: Exchange[] = [];
    for (const [comment, command] of Object.entries(STORY)) {
      const options = { env: clusterEnv, cwd: checkout, all: true } as const;
      // A table is what a query prints on a terminal.
      const flags = `--namespace=${namespace}${command.startsWith("gelctl query") ? " --output=table" : ""}`;
      const { all } = await step(command, () => execa("sh", ["-c", `${command} ${flags}`], options));
      exchanges.push({ comment, command, output: all });
    }
    await writeFile(path.join(checkout, "docs/gelctl.svg"), terminalSvg(exchanges));
  } finally {
    await clearNamespace(namespace);
  }
});
