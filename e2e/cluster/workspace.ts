import { randomBytes } from "node:crypto";
import { release } from "./release.ts";
import { kubectl } from "./tools.ts";

/** A name for a script's namespace, which the operator watches. */
export function scriptNamespace(purpose: string): string {
  return release.watched.at(-1) ?? `${purpose}-${randomBytes(4).toString("hex")}`;
}

/** A release that shares the cluster has its Role in the namespace, so there it is only emptied. */
export async function clearNamespace(namespace: string): Promise<void> {
  if (release.shared) {
    await kubectl(["delete", "gel,pods,pvc,secrets,configmaps", "--all", "--now"], { namespace });
    return;
  }
  await kubectl(["delete", "namespace", namespace, "--wait=false"]);
  // A Postgres pod can take its whole grace period of half an hour.
  await kubectl(["delete", "pods", "--all", "--now"], { namespace });
  await kubectl(["delete", "namespace", namespace, "--ignore-not-found", "--timeout=15m"]);
}
