import { LABELS, MANAGED_BY } from "../../crds/constants/labels.ts";
import type { InstanceSpec } from "../../crds/schemas/instance.ts";
import { DATA_VERSION } from "../../operator/backend/backend.ts";
import { GEL_6, gelImage, gelRepository, loadGel6Image } from "../cluster/images/gel.ts";
import { tagImage } from "../cluster/images/store.ts";
import { configMap, instance } from "../support/manifests.ts";
import type { TestNamespace } from "../support/namespace.ts";
import { waitsIn } from "../support/resources.ts";

/** Starts the Instance `app` on Gel 6. Without a real one, Gel 7 runs under its names, on storage marked as its. */
export async function startAsGel6(namespace: TestNamespace, spec: Partial<InstanceSpec>): Promise<void> {
  const app = (more: Partial<InstanceSpec>): object => instance("app", { version: GEL_6, branchTemplates: 0, ...more });
  if (await loadGel6Image()) return namespace.apply(app(spec));

  await tagImage(gelImage, `${gelRepository}:${GEL_6}`);
  const marks = { labels: { ...MANAGED_BY, [LABELS.instance]: "app" }, annotations: { [DATA_VERSION]: GEL_6 } };
  const pvc = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "10Gi" } } };
  const retained = spec.postgres
    ? { kind: "Secret", metadata: { name: spec.postgres.managed ? "app-gel-postgres" : "app-gel-backend", ...marks } }
    : { kind: "PersistentVolumeClaim", metadata: { name: "app-gel", ...marks }, spec: pvc };
  const podTemplate = {
    volumes: [{ name: "six", configMap: { name: "six", defaultMode: 0o755 } }],
    volumeMounts: [{ name: "six", mountPath: "/usr/bin/gel-server-6", subPath: "run" }],
  };
  await namespace.apply([
    { apiVersion: "v1", ...retained },
    configMap("six", { run: `#!/bin/sh\n[ "$1" != --version ] || { echo ${GEL_6}; exit; }\nexec gel-server-7 "$@"\n` }),
    app({ podTemplate, ...spec }),
  ]);
  // The mark says that the storage has had data, and it is empty.
  const { status } = await waitsIn(namespace.name).instance("app", "DataLost");
  await namespace.patch("instance", "app", { spec: { startOver: status?.dataId } });
}
