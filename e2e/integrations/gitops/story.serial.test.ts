import { describe, expect, test } from "vitest";
import { eventually, find, get, kubectl, list, patch } from "../../support/cluster.ts";
import { once } from "../../support/once.ts";
import { waitsIn } from "../../support/resources.ts";
import { argoCd } from "./argo-cd.ts";
import { flux } from "./flux.ts";
import { canRunGitOps, Pipeline, STAGES } from "./pipeline.ts";

const [staging, production] = STAGES.map(waitsIn);
const [STAGING, PRODUCTION] = STAGES.map((stage) => `deploy/${stage}/database.yaml`);
const MASK = "deploy/production/snapshot.yaml";

/** The steps are one story, so each begins with those before it. */
function chapters() {
  let before = () => Promise.resolve();
  return (name, run) => {
    const earlier = before;
    const own = (before = once(() => earlier().then(run)));
    test(name, { timeout: 3_600_000 }, own);
  };
}

describe.runIf(canRunGitOps).each([
  ["Argo CD", argoCd],
  ["Flux", flux],
])("%s", (_, tool) => {
  const pipeline = new Pipeline(tool);
  const { repository } = pipeline;
  const chapter = chapters();
  const titles = () => pipeline.gelIn("production").query("main", "select Movie.title order by Movie.title");
  const ROWS = ["Metropolis", "Sunrise", "Sunrise"];

  async function pushAndSync(...stages) {
    await pipeline.push();
    for (const stage of stages) await pipeline.reaches(stage, "synced");
  }

  chapter("deploys both stages, and each application after its database", async () => {
    expect(await Promise.all(STAGES.map((stage) => pipeline.migrationsAtRollout(stage, 1)))).toEqual([2, 1]);
    for (const stage of STAGES) {
      await pipeline.reaches(stage, "synced");
      await kubectl(["rollout", "status", "deployment/shop"], { namespace: stage });
    }
    await pipeline.gelIn("production").run("main", "for n in {1, 2} insert Movie { title := 'Sunrise' }");
    await production.snapshot("nightly");
  });

  chapter("takes a commit from a preview to staging, and rolls the application after its migration", async () => {
    await pipeline.changeSchema("year: int32;", "year: int32;\n    director: str;");
    repository.edit(MASK, /$/, "      - default::Movie.director\n");
    await pipeline.useVersion("staging", 2);
    // With Flux, the example's workflow makes the previews.
    if (tool === argoCd) await previewPullRequest();

    const [old] = (await get("branch", "staging", "staging")).spec.migrations.configMaps;
    await pipeline.push();
    expect(await pipeline.migrationsAtRollout("staging", 2)).toBe(3);
    await pipeline.reaches("staging", "synced");
    await eventually(async () => (await find("configmap", old, "staging")) === null, { what: "the prune" });
    expect(await pipeline.migrationsIn("production")).toBe(1);
  });

  async function previewPullRequest() {
    for (const attempt of ["opened", "pushed again"]) {
      repository.write({ "NOTES.md": attempt });
      const token = await repository.push("pull/7");
      await staging.branch("preview-7", "Ready", { where: ({ spec }) => spec.reset.token === token });
      expect(await pipeline.migrationsIn("staging", "preview-7")).toBe(3);
    }
    expect(await pipeline.migrationsIn("staging")).toBe(2);
    await repository.sh("git push origin --delete pull/7");
    await eventually(async () => (await find("branch", "preview-7", "staging")) === null, { timeout: 240_000 });
    await expect(pipeline.migrationsIn("staging", "preview-7")).rejects.toThrow("does not exist");
  }

  chapter("releases to production, and rolls the application after its migrations", async () => {
    await pipeline.promote();
    await pipeline.useVersion("production", 2);
    await pipeline.push();
    expect(await pipeline.migrationsAtRollout("production", 2)).toBe(3);
    await pipeline.reaches("production", "synced");
    await pipeline.gelIn("production").run("main", "delete Movie filter .title = 'Seven Samurai'");
  });

  chapter(
    "keeps the application back while a migration waits for approval, and takes the approval from Git",
    async () => {
      await pipeline.gelIn("production").run("main", "update Movie set { director := 'Lang' }");
      await pipeline.changeSchema("    director: str;\n", "", { losesData: true });
      await pushAndSync("staging");
      await pipeline.promote();
      await pipeline.useVersion("production", 3);
      await pipeline.push();
      const { status } = await production.branch("production", "ApprovalRequired");
      await pipeline.reaches("production", "failed");
      expect([await pipeline.versionIn("production"), await pipeline.migrationsIn("production")]).toEqual([2, 3]);

      repository.edit(PRODUCTION, /$/, `    approvedRevision: ${status.targetRevision}\n`);
      await pipeline.push();
      expect(await pipeline.migrationsAtRollout("production", 3)).toBe(4);
      await pipeline.reaches("production", "synced");
    },
  );

  chapter("keeps the application back after a failed rehearsal, and recovers by a Git revert", async () => {
    await pipeline.changeSchema("title: str;", "title: str { constraint exclusive; }");
    await pushAndSync("staging");
    await pipeline.promote();
    await pipeline.useVersion("production", 4);
    await pipeline.push();
    await production.branch("production", "RehearsalFailed");
    await pipeline.reaches("production", "failed");
    expect([await pipeline.versionIn("production"), await pipeline.migrationsIn("production")]).toEqual([3, 4]);

    // The second revert takes a migration out of Git that staging has applied.
    await repository.sh("git revert --no-edit HEAD HEAD~");
    await pushAndSync(...STAGES);
    await production.branch("production");
    await staging.branch("staging", "Ready", { message: "ahead" });
    expect([await pipeline.versionIn("production"), await pipeline.migrationsIn("staging")]).toEqual([3, 5]);
    expect(await titles()).toEqual(ROWS);
  });

  chapter("heals an edit by hand, and a Branch that was deleted by hand", async () => {
    await patch("branch", "production", { spec: { protected: false } }, "production");
    await kubectl(["delete", "branch/staging"], { namespace: "staging" });
    for (const stage of STAGES) await tool.compareNow(stage);
    await production.branch("production", "Ready", { where: ({ spec }) => spec.protected });
    await staging.branch("staging");
    expect(await pipeline.gelIn("staging").query("main", "select count(Movie)")).toEqual([2]);
  });

  chapter("loses no row when a commit prunes production's database by mistake", async () => {
    const { data } = await get("secret", "production-connection", "production");
    repository.edit("deploy/production/kustomization.yaml", "database.yaml, ", "");
    await pipeline.push();
    const isPruned = async () => (await list("instances,branches,statefulsets", undefined, "production")).length === 0;
    await eventually(isPruned, { timeout: 300_000, what: "the prune" });

    await repository.sh("git revert --no-edit HEAD");
    await pushAndSync("production");
    await production.branch("production");
    expect(await titles()).toEqual(ROWS);
    expect((await get("secret", "production-connection", "production")).data).toEqual(data);
  });

  chapter("goes on syncing while an Instance is stopped or suspended", async () => {
    const PLAIN = "  allowSnapshotsFrom:";
    for (const [index, [field, reason]] of [
      ["stopped", "Stopped"],
      ["suspend", "Suspended"],
    ].entries()) {
      repository.edit(STAGING, PLAIN, `  ${field}: true\n$&`);
      await pipeline.push();
      await staging.instance("app", reason);
      for (const stage of STAGES) await pipeline.useVersion(stage, 5 + index);
      await pushAndSync(...STAGES);
      expect(await Promise.all(STAGES.map((stage) => pipeline.versionIn(stage)))).toEqual([5 + index, 5 + index]);

      repository.edit(STAGING, `  ${field}: true\n`, "");
      await pushAndSync("staging");
      await staging.branch("staging");
    }
  });

  chapter("fails no sync while a pod waits for a new node", async () => {
    const node = await kubectl(["get", "nodes", "--output=name"]);
    repository.edit(STAGING, "  allowSnapshotsFrom:", "  podTemplate: { nodeSelector: { pool: new } }\n$&");
    await pipeline.useVersion("staging", 7);
    await pipeline.push();
    await staging.instance("app", "Unschedulable");
    const arrival = Date.now() + 120_000;
    const states = new Set();
    await eventually(async () => states.add((await pipeline.progress("staging")).state) && Date.now() > arrival, {
      timeout: 240_000,
    });
    expect([...states]).toEqual(["waiting"]);
    try {
      await kubectl(["label", node, "pool=new"]);
      await pipeline.reaches("staging", "synced");
      expect(await pipeline.versionIn("staging")).toBe(7);
    } finally {
      await kubectl(["label", node, "pool-"]);
    }
  });

  chapter("leaves nothing out of sync, and fights over no field", async () => {
    const ours = "instances,branches,snapshots.gel-operator.dev";
    const kinds = `${ours},deployments,statefulsets`;
    const all = async () => (await Promise.all(STAGES.map((stage) => list(kinds, undefined, stage)))).flat();
    const generations = async () => (await all()).map(({ metadata }) => [metadata.name, metadata.generation]);
    const before = await generations();
    for (const round of ["first", "second"]) {
      repository.write({ "NOTES.md": round });
      await pushAndSync(...STAGES);
    }
    expect(await generations()).toEqual(before);

    const flags = ["--all-namespaces", "--show-managed-fields", "--output=json"];
    const { items } = JSON.parse(await kubectl(["get", ours, ...flags]));
    const managers = items
      .filter(({ metadata }) => STAGES.includes(metadata.namespace))
      .flatMap(({ metadata }) => metadata.managedFields.filter(({ fieldsV1 }) => "f:spec" in fieldsV1));
    expect([...new Set(managers.map(({ manager }) => manager))]).toEqual([
      tool === argoCd ? "argocd-controller" : "kustomize-controller",
    ]);
  });
});
