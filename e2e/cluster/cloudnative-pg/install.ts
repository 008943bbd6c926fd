import { parseAllDocuments } from "yaml";
import { DEFAULT_POSTGRES_IMAGE } from "../../../crds/constants/defaults.ts";
import { secretData, type Container, type PodTemplate } from "../../../lib/kube/index.ts";
import { step } from "../../../scripts/progress.ts";
import { makeCertificate } from "../../support/network/openssl.ts";
import { eventually } from "../eventually.ts";
import { driver } from "../lifecycle.ts";
import { withLock } from "../lock.ts";
import { kubectl } from "../tools.ts";
import { loadCloudNativePgImages, type Images } from "./images.ts";
import { readFromModule, versionOf } from "./programs.ts";

interface Manifest {
  apiVersion: string;
  kind: string;
  metadata: { name: string; namespace?: string };
  spec?: { template?: PodTemplate };
}

const namespace = "cnpg-system";
const [OPERATOR, PLUGIN] = ["cnpg-controller-manager", "barman-cloud"];

/** Installs the real CloudNativePG and its barman-cloud plugin from their own manifests, and waits for both. */
export function installCloudNativePg(): Promise<void> {
  return withLock("CloudNativePG", async () => {
    const images = driver.pullsImages ? publishedImages() : await loadCloudNativePgImages(DEFAULT_POSTGRES_IMAGE);
    await step(`Installing CloudNativePG ${versionOf("cloudnative-pg")}`, async () => {
      const texts = [
        await readFromModule("cloudnative-pg", `releases/cnpg-${versionOf("cloudnative-pg")}.yaml`),
        await readFromModule("plugin-barman-cloud", "manifest.yaml"),
      ];
      const manifests = texts.flatMap((text) => parseAllDocuments(text).map((one) => one.toJS() as Manifest));
      const own = manifests.filter(({ apiVersion }) => !apiVersion.startsWith("cert-manager.io/"));
      for (const { metadata, spec } of own) {
        for (const container of spec?.template?.spec?.containers ?? []) useImages(metadata.name, container, images);
      }
      await apply([...own, ...(await pluginCertificates())]);
      for (const name of [OPERATOR, PLUGIN])
        await kubectl(["rollout", "status", `deployment/${name}`, "--timeout=5m"], { namespace });
      await eventually(tryWebhook, { what: "CloudNativePG's webhook" });
    });
  });
}

function publishedImages(): Images {
  const [registry, version] = ["ghcr.io/cloudnative-pg", versionOf("plugin-barman-cloud")];
  return {
    operator: `${registry}/cloudnative-pg:${versionOf("cloudnative-pg")}`,
    plugin: `${registry}/plugin-barman-cloud:v${version}`,
    sidecar: `${registry}/plugin-barman-cloud-sidecar:v${version}`,
  };
}

function useImages(deployment: string, container: Container, images: Images): void {
  const passedOn: Record<string, string> = { OPERATOR_IMAGE_NAME: images.operator, SIDECAR_IMAGE: images.sidecar };
  Object.assign(container, {
    image: deployment === OPERATOR ? images.operator : images.plugin,
    imagePullPolicy: "IfNotPresent",
    env: container.env?.map((one) => (one.name in passedOn ? { name: one.name, value: passedOn[one.name] } : one)),
    // A limit of a tenth of a core would be measured as a slow failover, and a busy machine misses short probes.
    resources: { requests: { cpu: "50m" } },
    livenessProbe: undefined,
    readinessProbe: container.readinessProbe && { ...container.readinessProbe, timeoutSeconds: 10 },
  });
}

/** They stand in for cert-manager's. The two sides trust each other's certificate, so those that exist are kept. */
async function pluginCertificates(): Promise<object[]> {
  const secrets = await kubectl(["get", "secrets", "--output=name"], { namespace });
  return ["server", "client"]
    .map((side) => `${PLUGIN}-${side}-tls`)
    .filter((name) => !secrets.includes(name))
    .map((name) => {
      const { cert, key } = makeCertificate(PLUGIN, { dnsNames: [PLUGIN] });
      const data = secretData({ "tls.crt": cert, "tls.key": key, "ca.crt": cert });
      return { apiVersion: "v1", kind: "Secret", metadata: { name, namespace }, type: "kubernetes.io/tls", data };
    });
}

function tryWebhook(): Promise<string> {
  const spec = { instances: 1, storage: { size: "1Gi" } };
  const cluster = {
    apiVersion: "postgresql.cnpg.io/v1",
    kind: "Cluster",
    metadata: { name: "probe", namespace },
    spec,
  };
  return apply([cluster], "--dry-run=server");
}

function apply(items: object[], ...flags: string[]): Promise<string> {
  const input = JSON.stringify({ apiVersion: "v1", kind: "List", items });
  return kubectl(["apply", "--server-side", "--force-conflicts", "--filename=-", ...flags], { input });
}
