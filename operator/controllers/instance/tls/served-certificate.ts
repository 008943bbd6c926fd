import { LRUCache } from "lru-cache";
import type { X509Certificate } from "node:crypto";
import { once } from "node:events";
import tls from "node:tls";
import { GEL_PORT } from "../../../../crds/index.ts";
import { isPodReady, type Pod } from "../../../../lib/kube/index.ts";
import { podsOf } from "../../../jobs/pods.ts";
import type { Scope } from "../../../runtime/index.ts";

/** The fingerprint that each pod was last seen with. */
const seen = new LRUCache<string, string>({ max: 5000 });

/** Whether every pod that serves presents this certificate. One that starts later reads it from the Secret. */
export async function podsServe(scope: Scope, certificate: X509Certificate): Promise<boolean> {
  for (const pod of podsOf(scope).filter(isPodReady)) {
    const uid = pod.metadata.uid ?? "";
    if (seen.get(uid) !== certificate.fingerprint256) seen.set(uid, await fingerprintAt(pod));
    // A pod that does not answer is reported by the login that follows, with its cause.
    if (![certificate.fingerprint256, undefined].includes(seen.get(uid))) return false;
  }
  return true;
}

/** Nothing is sent on this connection, so it need not verify what it is only there to look at. */
async function fingerprintAt(pod: Pod): Promise<string | undefined> {
  const socket = tls.connect({ host: pod.status?.podIP, port: GEL_PORT, rejectUnauthorized: false });
  try {
    await once(socket, "secureConnect", { signal: AbortSignal.timeout(10_000) });
    return socket.getPeerCertificate().fingerprint256;
  } catch {
    return undefined;
  } finally {
    socket.destroy();
  }
}
