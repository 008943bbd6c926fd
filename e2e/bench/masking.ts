import { Schema } from "../../cli/project/schema-files.ts";
import { SNAPSHOTS } from "../../crds/constants/kinds.ts";
import { DumpChannel } from "../../lib/gel/dump/channel.ts";
import { Inventory, totalOf } from "../../lib/gel/dump/inventory.ts";
import { judgeOn } from "../../lib/gel/mask/queries.ts";
import { readStoredTypes } from "../../lib/gel/mask/schema.ts";
import { suggestMask } from "../../lib/gel/mask/suggest.ts";
import { lastHealth } from "../../lib/kube/index.ts";
import { eventually } from "../cluster/eventually.ts";
import { realGel } from "../cluster/images/gel.ts";
import { kubectl } from "../cluster/tools.ts";
import { GelAccess, kube } from "../support/gel.ts";
import { branch, instance, snapshot } from "../support/manifests.ts";
import { apply } from "../support/objects.ts";
import { generateRows } from "./generated-rows.ts";
import { figure, inNamespace, seconds } from "./measure.ts";

const { GEL_BENCH_SCHEMA_DIR: schemaDir } = process.env;
const MARKER = "zqxm";

/** Fills a real project's schema with generated rows, and masks it with what `gelctl snapshot suggest` proposes. */
export async function benchMasking(): Promise<void> {
  if (!realGel || !schemaDir) {
    console.log("  Skipped: needs real Gel, and a project's dbschema in GEL_BENCH_SCHEMA_DIR.");
    return;
  }
  await inNamespace(async (namespace) => {
    const gel = new GelAccess(namespace, "app");
    const ready = (name: string): Promise<string> =>
      kubectl(["wait", "--for=condition=Ready", `branch/${name}`, "--timeout=20m"], { namespace });
    await apply([instance("app"), branch("project")], namespace);
    await ready("project");
    await gel.run(
      "project",
      `start migration to {\n${Schema.read(schemaDir).sdl}\n}; populate migration; commit migration`,
    );
    const { filled, empty } = await gel.admin("project", (session) => generateRows(session, MARKER));
    figure("Types with generated rows", `${filled}; none in ${empty.join(", ") || "no type"}`);

    const { undecided, ...suggested } = await gel.admin("project", async (session) =>
      suggestMask(await readStoredTypes(session), judgeOn(session)),
    );
    const mask = { ...suggested, keep: undecided.map(({ property }) => property) };
    figure("Open decisions, each answered with keep", mask.keep.join(", ") || "none");
    const took = await seconds(async () => {
      await apply(snapshot("masked", { branch: "project", mask, spares: 0 }), namespace);
      const outcome = async (): Promise<ReturnType<typeof lastHealth> | false> => {
        const object = await kube.get(SNAPSHOTS, { namespace, name: "masked" });
        const health = object && lastHealth(object);
        return health !== undefined && health.state !== "reconciling" && health;
      };
      const health = await eventually(outcome, { timeout: 3_600_000, what: "the Snapshot" });
      if (health?.state !== "ready") throw new Error(health?.message);
    });
    figure(`A Snapshot with ${Object.keys(mask.rules).length} rules`, `${took.toFixed(0)} s`);

    await apply(branch("preview", { from: { snapshot: "masked" } }), namespace);
    await ready("preview");
    const [source, preview] = [await search(gel, "project"), await search(gel, "preview")];
    figure("Rows in the source, and in the preview", `${source.rows}, ${preview.rows}`, {
      text: "the same",
      met: source.rows === preview.rows,
    });
    figure("Markers in their dumps", `${source.markers}, ${preview.markers}`, {
      text: "some, and none",
      met: source.markers > 0 && preview.markers === 0,
    });
  });
}

function search(gel: GelAccess, name: string): Promise<{ rows: number; markers: number }> {
  return gel.admin(name, async (session) => {
    const inventory = new Inventory();
    let markers = 0;
    for await (const block of inventory.of(new DumpChannel(session.detach()).dump()))
      markers += block.toString("latin1").split(MARKER).length - 1;
    return { rows: totalOf(inventory.contents.rows), markers };
  });
}
