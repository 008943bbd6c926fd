import { readdir } from "node:fs/promises";
import path from "node:path";
import { chart } from "../../scripts/chart.ts";
import { checkout } from "../../scripts/checkout.ts";
import { report, step } from "../../scripts/progress.ts";
import { eventually } from "./eventually.ts";
import { gelRepository } from "./images/gel.ts";
import { defaultReleaseName, release } from "./release.ts";
import { helm, kubectl } from "./tools.ts";

const { namespace } = release;

/** Creates namespaces, or keeps them, at the `restricted` Pod Security level. */
export async function applyNamespaces(names: string[]): Promise<void> {
  const labels = { "pod-security.kubernetes.io/enforce": "restricted" };
  const items = names.map((name) => ({ apiVersion: "v1", kind: "Namespace", metadata: { name, labels } }));
  const input = JSON.stringify({ apiVersion: "v1", kind: "List", items });
  await kubectl(["apply", "--server-side", "--filename=-"], { input });
}

/** The names of the project's resources that the cluster serves, such as instances.gel-operator.dev. */
export async function installedResources(): Promise<string[]> {
  const names = await kubectl(["get", "customresourcedefinitions", "--output=jsonpath={.items[*].metadata.name}"]);
  return names.split(" ").filter((name) => name.endsWith(".gel-operator.dev"));
}

/** Installs or upgrades the release with `image`, and waits for it. `values` replace the top-level keys they name. */
export function installOperator(
  image: string,
  values: Record<string, unknown> = {},
  chartDirectory = chart.directory,
): Promise<void> {
  return step(`Installing the chart as ${release.name}`, async () => {
    await applyNamespaces([namespace, ...release.watched]);
    await checkOtherReleases();
    if (release.shared) await provideCrds();
    const [repository, tag] = image.split(":");
    const input = JSON.stringify({
      image: { repository, tag },
      gel: { repository: gelRepository },
      watchNamespaces: release.watched,
      crds: { install: !release.shared },
      rbac: { aggregate: !release.shared },
      // Several of them would otherwise reserve a small node.
      ...(release.shared && { resources: { requests: { cpu: "50m" } } }),
      ...values,
    });
    // Tests and other releases also write to these objects. Helm does not wait: killed there, it blocks the release.
    const flags = ["--install", "--values=-", "--take-ownership", "--force-conflicts", "--history-max=3"];
    await helm(["upgrade", release.name, chartDirectory, ...flags], { namespace, input });
    await waitForOperator();
  });
}

export async function waitForOperator(): Promise<void> {
  try {
    await kubectl(["rollout", "status", `deployment/${release.fullName}`, "--timeout=2m"], { namespace });
  } catch (cause) {
    const pods = await kubectl(["get", "pods", `--selector=${release.selector}`], { namespace });
    throw new Error(`The operator did not become ready.\n${pods}\n${await operatorLog()}`, { cause });
  }
}

/** The last lines from each of the operator's pods, or the reason why there are none. */
export function operatorLog(lines = 60): Promise<string> {
  const args = ["logs", `--selector=${release.selector}`, `--tail=${lines}`, "--ignore-errors"];
  return kubectl(args, { namespace }).catch(String);
}

/** The default release watches every namespace, so it competes with any other. */
async function checkOtherReleases(): Promise<void> {
  const others = (await helm(["list", "--short"], { namespace }))
    .split("\n")
    .filter((name) => name !== "" && name !== release.name);
  if (release.shared && others.includes(defaultReleaseName)) {
    throw new Error(
      `The release ${defaultReleaseName} watches all namespaces, so it would compete with ${release.name}.\n` +
        `Once nobody uses it, run: helm uninstall ${defaultReleaseName} --namespace ${namespace}`,
    );
  }
  if (!release.shared && others.length > 0) {
    report(`  Warning: this release watches all namespaces, and competes there with ${others.join(", ")}.`);
  }
}

/** `kubectl wait` alone fails on a CRD that is so new that its conditions are null. */
export async function untilEstablished(...crds: string[]): Promise<void> {
  await eventually(() => kubectl(["wait", "--for=condition=Established", ...crds]), { what: "the CRDs" });
}

async function provideCrds(): Promise<void> {
  if (process.env.GEL_TEST_APPLY_CRDS === "1") {
    const files = (await readdir(path.join(checkout, "crds"))).filter((file) => file.endsWith(".yaml"));
    const sources = files.map((file) => `--filename=crds/${file}`);
    await kubectl(["apply", "--server-side", "--force-conflicts", ...sources]);
    await untilEstablished(...sources);
  } else if ((await installedResources()).length === 0) {
    throw new Error("The cluster has no CRDs of gel-operator. Run once with GEL_TEST_APPLY_CRDS=1.");
  }
}
