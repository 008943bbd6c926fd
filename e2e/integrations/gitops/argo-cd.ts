import { readFileSync } from "node:fs";
import path from "node:path";
import { checkout } from "../../../scripts/checkout.ts";
import { condaPrograms } from "../../cluster/conda.ts";
import { clusterEnv } from "../../cluster/lifecycle.ts";
import { kubectl } from "../../cluster/tools.ts";
import { apply, get } from "../../support/objects.ts";
import { installCrds, removeCrds } from "../crds.ts";
import type { Daemons } from "../daemons.ts";
import { buildTool, inModule } from "./programs.ts";
import type { Tool } from "./tool.ts";

interface Application {
  status?: {
    sync: { status: string; revisions?: string[] };
    health: { status: string };
    operationState?: { phase: string; message?: string; retryCount?: number; syncResult?: { revisions?: string[] } };
  };
}

const namespace = "argocd";

export const argoCd: Tool = {
  namespace,

  async install(daemons, repository) {
    const crds = ["application", "applicationset", "appproject"].map((kind) => `manifests/crds/${kind}-crd.yaml`);
    const files = crds.map((file) => inModule("argo-cd", "github.com/argoproj/argo-cd/v3", file));
    await installCrds(...(await Promise.all(files)));
    await apply(settings(), namespace);
    await start(daemons);
    // The test's Git host stands for the example's, and for GitHub.
    const input = repository
      .read("argocd/applications.yaml")
      .replaceAll("https://git.example.com/shop.git", repository.url)
      .replace("repo: shop }", `repo: shop, api: "${repository.host}" }\n        requeueAfterSeconds: 5`);
    await kubectl(["apply", "--filename=-"], { input });
  },

  uninstall: () => removeCrds("argoproj.io", namespace),

  async progress(stage, commit) {
    const { status } = await get<Application>("application", `database-${stage}`, namespace);
    const { sync, health, operationState: operation } = status ?? {};
    const message = [sync?.status, health?.status, operation?.phase, operation?.message].join(", ");
    const isCommit = (ids: string[] = []): boolean => ids.length > 0 && ids.every((id) => id === commit);
    const isRunning = operation?.phase === "Running";
    if (isCommit(sync?.revisions) && sync?.status === "Synced" && !isRunning) return { state: "synced", message };
    const hasFailed = isCommit(operation?.syncResult?.revisions) && (operation?.retryCount ?? 0) > 0;
    return { state: hasFailed ? "failed" : "waiting", message };
  },

  async compareNow(stage) {
    await kubectl(["annotate", "--overwrite", `application/database-${stage}`, "argocd.argoproj.io/refresh=normal"], {
      namespace,
    });
  },
};

/** What Argo CD's own manifests and its API server make, and the health check as the manual installs it. */
function settings(): object[] {
  const script = readFileSync(path.join(checkout, "charts/gel-operator/files/argocd/health.lua"), "utf8");
  const checks = ["Instance", "Branch", "Backup", "Snapshot"].map(
    (kind) => [`resource.customizations.health.gel-operator.dev_${kind}`, script] as const,
  );
  const labels = { "app.kubernetes.io/part-of": "argocd" };
  return [
    { apiVersion: "v1", kind: "ConfigMap", metadata: { name: "argocd-cm", labels }, data: Object.fromEntries(checks) },
    {
      apiVersion: "v1",
      kind: "Secret",
      metadata: { name: "argocd-secret", labels },
      stringData: { "server.secretkey": crypto.randomUUID() },
    },
    {
      apiVersion: "argoproj.io/v1alpha1",
      kind: "AppProject",
      metadata: { name: "default" },
      spec: {
        sourceRepos: ["*"],
        destinations: [{ server: "*", namespace: "*" }],
        clusterResourceWhitelist: [{ group: "*", kind: "*" }],
      },
    },
  ];
}

async function start(daemons: Daemons): Promise<void> {
  const [built, packaged] = [await buildTool("argo-cd"), await condaPrograms("redis-server", "kustomize")];
  const [redis, repoServer] = ["--redis=127.0.0.1:16379", "127.0.0.1:18081"];
  daemons.start("redis", path.join(packaged, "redis-server"), ["--bind", "127.0.0.1", "--port", "16379", "--save", ""]);
  const commands = {
    "repo-server": [redis, "--address=127.0.0.1", "--port=18081", "--revision-cache-expiration=2s"],
    "application-controller": [
      ...[redis, `--repo-server=${repoServer}`, `--namespace=${namespace}`],
      ...["--app-resync=10", "--app-resync-jitter=1"],
    ],
    "applicationset-controller": [
      ...[`--argocd-repo-server=${repoServer}`, `--namespace=${namespace}`],
      ...["--metrics-addr=0", "--probe-addr=0", "--webhook-addr=127.0.0.1:17000"],
    ],
  };
  for (const [name, args] of Object.entries(commands)) {
    daemons.start(`argocd-${name}`, path.join(built, "cmd"), args, {
      PATH: [packaged, clusterEnv.PATH].join(path.delimiter),
      ARGOCD_BINARY_NAME: `argocd-${name}`,
      ARGOCD_FAKE_IN_CLUSTER: "true",
      ARGOCD_GPG_ENABLED: "false",
      ARGOCD_PLUGINSOCKFILEPATH: daemons.home,
    });
  }
}
