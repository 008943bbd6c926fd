import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { explain } from "../lib/gel/errors.ts";
import type { KubeClient } from "../lib/kube/client.ts";

/** Its security context constraints refuse a user id that the namespace was not given. */
const OPENSHIFT = "security.openshift.io";

/** Asks until the API server answers: a wrong guess would change the pods of every Instance. */
export async function assignsUserIds(
  kube: Pick<KubeClient, "apiGroups">,
  log: Logger,
  signal: AbortSignal,
): Promise<boolean> {
  while (!signal.aborted) {
    try {
      return (await kube.apiGroups()).includes(OPENSHIFT);
    } catch (error) {
      log.warn({ error: explain(error) }, "cannot list the API groups; retrying");
      await sleep(1000, undefined, { signal }).catch(() => undefined);
    }
  }
  return false;
}
