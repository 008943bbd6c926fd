import { mkdirSync } from "node:fs";
import path from "node:path";
import type { Condition } from "../../../lib/kube/conditions.ts";
import { kubectl } from "../../cluster/tools.ts";
import { apply, get } from "../../support/objects.ts";
import { installCrds, removeCrds } from "../crds.ts";
import { buildTool, inModule } from "./programs.ts";
import type { Tool } from "./tool.ts";

interface Kustomization {
  status?: { conditions?: Condition[]; lastAppliedRevision?: string; lastAttemptedRevision?: string };
}

const namespace = "flux-system";
const ARTIFACTS = "127.0.0.1:19090";

export const flux: Tool = {
  namespace,

  async install(daemons, repository) {
    const storage = path.join(daemons.home, "artifacts");
    mkdirSync(storage);
    const controllers = {
      "source-controller": [
        `--storage-path=${storage}`,
        `--storage-addr=${ARTIFACTS}`,
        `--storage-adv-addr=${ARTIFACTS}`,
      ],
      "kustomize-controller": ["--requeue-dependency=3s"],
    };
    for (const [name, args] of Object.entries(controllers)) {
      await installCrds(await inModule("flux", `github.com/fluxcd/${name}`, "config/crd/bases"));
      daemons.start(name, path.join(await buildTool("flux"), name), [...args, "--metrics-addr=0", "--health-addr=0"]);
    }
    const spec = { url: repository.url, ref: { branch: "main" }, interval: "3s" };
    await apply(
      { apiVersion: "source.toolkit.fluxcd.io/v1", kind: "GitRepository", metadata: { name: "shop" }, spec },
      namespace,
    );
    await kubectl(["apply", "--filename=-"], { input: repository.read("flux/kustomizations.yaml") });
  },

  uninstall: () => removeCrds("fluxcd.io", namespace),

  async progress(stage, commit) {
    const parts = await Promise.all(
      ["database", "app"].map((part) => get<Kustomization>("kustomization", `${part}-${stage}`, namespace)),
    );
    const ready = parts.map(({ status }) => status?.conditions?.find(({ type }) => type === "Ready"));
    const message = ready.map((condition) => condition?.message).join(", ");
    const isApplied = parts.every(({ status }) => status?.lastAppliedRevision?.endsWith(commit));
    if (isApplied && ready.every((condition) => condition?.status === "True")) return { state: "synced", message };
    const hasFailed = parts[0]?.status?.lastAttemptedRevision?.endsWith(commit) && ready[0]?.status === "False";
    return { state: hasFailed ? "failed" : "waiting", message };
  },

  async compareNow(stage) {
    const request = `reconcile.fluxcd.io/requestedAt=${Date.now()}`;
    await kubectl(["annotate", "--overwrite", `kustomization/database-${stage}`, request], { namespace });
  },
};
