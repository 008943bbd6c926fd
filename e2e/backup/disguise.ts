import type { InstanceSpec } from "../../crds/instance.ts";
import { LABELS, MANAGED_BY } from "../../crds/kinds.ts";
import { DATA_VERSION } from "../../operator/instance/version.ts";
import { gelImage, gelRepository } from "../cluster/images/gel.ts";
import { tagImage } from "../cluster/images/store.ts";
import { configMap, instance } from "../support/manifests.ts";
import type { TestNamespace } from "../support/namespace.ts";

/** The test bed has no Gel 6. This runs Gel 7 under its names, as the Instance `app`, on storage marked as Gel 6's. */
export async function startAsGel6(namespace: TestNamespace, spec: Partial<InstanceSpec>): Promise<void> {
  await tagImage(gelImage, `${gelRepository}:6.11`);
  const marks = { labels: { ...MANAGED_BY, [LABELS.instance]: "app" }, annotations: { [DATA_VERSION]: "6.11" } };
  const claim = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "10Gi" } } };
  const retained = spec.postgres
    ? { kind: "Secret", metadata: { name: "app-gel-backend", ...marks } }
    : { kind: "PersistentVolumeClaim", metadata: { name: "app-gel", ...marks }, spec: claim };
  const podTemplate = {
    volumes: [{ name: "six", configMap: { name: "six", defaultMode: 0o755 } }],
    volumeMounts: [{ name: "six", mountPath: "/usr/bin/gel-server-6", subPath: "run" }],
  };
  await namespace.apply([
    { apiVersion: "v1", ...retained },
    configMap("six", { run: '#!/bin/sh\nexec gel-server-7 "$@"\n' }),
    instance("app", { version: "6.11", branchTemplates: 0, podTemplate, ...spec }),
  ]);
}
