import type { X509Certificate } from "node:crypto";
import { once } from "node:events";
import tls from "node:tls";
import { GEL_PORT, hostNameOf, instanceSecretName, type Instance } from "../../../../crds/index.ts";
import { isPodReady, SECRETS, secretText } from "../../../../lib/kube/index.ts";
import { podsOf } from "../../../jobs/pods.ts";
import { parseCertificates } from "../../../pki/inspect.ts";
import type { Scope } from "../../../runtime/index.ts";

/** Whether every pod that serves presents this certificate. One that starts later reads it from the Secret. */
export async function podsServe(scope: Scope<Instance>, { fingerprint256 }: X509Certificate): Promise<boolean> {
  const { servedCertificates } = scope.context.servers.of(scope.object);
  for (const pod of podsOf(scope, hostNameOf(scope.object)).filter(isPodReady)) {
    const { name, uid } = pod.metadata;
    const last = servedCertificates.get(name);
    if (last?.fingerprint === fingerprint256 && last.uid === uid) continue;
    const fingerprint = await fingerprintAt({ host: pod.status?.podIP, port: GEL_PORT }, 10_000).catch(() => undefined);
    servedCertificates.set(name, { uid, fingerprint });
    // A pod that does not answer is reported by the login that follows, with its cause.
    if (fingerprint !== undefined && fingerprint !== fingerprint256) return false;
  }
  return true;
}

/** The certificate that the Instance's pods, or its host's, have been given. */
export async function servedLeaf({ reader, object }: Scope<Instance>): Promise<X509Certificate> {
  const secret = await reader.fetch(SECRETS, instanceSecretName(hostNameOf(object), "tls"));
  return parseCertificates(secretText(secret, "tls.crt") ?? "", "tls.crt")[0];
}

/** Nothing is sent on this connection, so it need not verify what it is only there to look at. */
export async function fingerprintAt(
  target: Pick<tls.ConnectionOptions, "host" | "port" | "servername">,
  timeoutMs: number,
): Promise<string> {
  const socket = tls.connect({ ...target, rejectUnauthorized: false });
  try {
    await once(socket, "secureConnect", { signal: AbortSignal.timeout(timeoutMs) });
    return socket.getPeerCertificate().fingerprint256;
  } finally {
    socket.destroy();
  }
}
