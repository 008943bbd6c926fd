import type { X509Certificate } from "node:crypto";
import { formatAddress, REQUESTS, type Address, type InstanceSpec } from "../../../../crds/index.ts";
import type { InstanceScope } from "../../../runtime/reconcile-scope.ts";
import { fingerprintAt } from "../tls/served-certificate.ts";

/** A reconcile waits for the probe, so it is short, and its result is used again. */
const TIMEOUT_MS = 3000;
const ANSWER_LASTS_MS = 60_000;
const FIRST_RETRY_MS = 2000;

/** Only a warning, since the address may well work from outside: many networks do not let a pod reach it. */
export async function warnIfUnreachable(
  { object, context, status, request }: InstanceScope,
  address: Address,
  { fingerprint256 }: Pick<X509Certificate, "fingerprint256">,
): Promise<void> {
  const shared = context.servers.of(object);
  const key = JSON.stringify([object.metadata.generation, request(REQUESTS.reconcile), fingerprint256]);
  let probe = shared.publicProbe?.key === key ? shared.publicProbe : undefined;
  if (!probe || probe.until <= Date.now()) {
    const problem = await problemAt(address, fingerprint256, object.spec);
    // A new route or DNS record usually works within seconds, and a firewall stays.
    const retryMs = probe?.problem ? Math.min(2 * probe.lastsMs, context.options.resyncMs) : FIRST_RETRY_MS;
    const lastsMs = problem ? retryMs : ANSWER_LASTS_MS;
    probe = shared.publicProbe = { key, problem, lastsMs, until: Date.now() + lastsMs };
  }
  if (!probe.problem) return;
  status.warn(`The public address ${formatAddress(address)} ${probe.problem}`);
  status.requeueAt(probe.until);
}

async function problemAt({ host, port }: Address, expected: string, spec: InstanceSpec): Promise<string | undefined> {
  try {
    // The final dot keeps the cluster's search domains out of it, which a client outside has not got either.
    if ((await fingerprintAt({ host: `${host}.`, port, servername: host }, TIMEOUT_MS)) === expected) return undefined;
    return "answers with another certificate than this server's. It must lead to this Instance, and pass TLS through.";
  } catch (error) {
    const { code = "no TLS" } = error as NodeJS.ErrnoException;
    if (code === "ENOTFOUND" || code === "EAI_AGAIN") {
      return "does not answer: the operator finds no such name in DNS. Point it at the load balancer or Gateway.";
    }
    const suspects = [
      "its DNS record",
      "its port",
      ...(spec.networkPolicy ? ["spec.networkPolicy"] : []),
      ...(spec.service?.loadBalancerSourceRanges ? ["spec.service.loadBalancerSourceRanges"] : []),
    ];
    const cause = code === "ABORT_ERR" ? "timed out" : code;
    return `does not answer the operator (${cause}). If clients cannot connect either, check ${suspects.join(", ")} and any firewall.`;
  }
}
