import { readdirSync } from "node:fs";
import path from "node:path";
import { condaPrograms } from "../../cluster/conda.ts";
import { moduleDirectory } from "../../cluster/go.ts";
import { apply } from "../../support/objects.ts";
import { installCrds } from "../crds.ts";
import type { Daemons } from "../daemons.ts";

export const GATEWAY_GROUP = "gateway.networking.k8s.io";

/** The standard channel's CRDs, in the version that this Traefik is built with. */
export async function installGatewayApi(): Promise<void> {
  const module = await moduleDirectory(import.meta.dirname, "sigs.k8s.io/gateway-api@v1.5.1");
  const folder = path.join(module, "config/crd/standard");
  // The folder also has an admission policy, which would outlast the test.
  const files = readdirSync(folder).filter((file) => !file.includes("_vap_"));
  await installCrds(...files.map((file) => path.join(folder, file)));
}

/** Serves the Gateways of class `traefik` in these namespaces, on one port of the cluster's node. */
export async function startTraefik(daemons: Daemons, port: number, namespaces: string[]): Promise<void> {
  const spec = { controllerName: "traefik.io/gateway-controller" };
  await apply({ apiVersion: `${GATEWAY_GROUP}/v1`, kind: "GatewayClass", metadata: { name: "traefik" }, spec });
  daemons.start("traefik", path.join(await condaPrograms("traefik=3.7.1"), "traefik"), [
    "--global.checkNewVersion=false",
    "--global.sendAnonymousUsage=false",
    `--entryPoints.tls.address=:${port}`,
    `--providers.kubernetesGateway.namespaces=${namespaces.join()}`,
    "--log.level=INFO",
  ]);
}
