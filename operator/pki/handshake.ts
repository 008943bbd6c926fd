import { once } from "node:events";
import { duplexPair } from "node:stream";
import tls from "node:tls";
import { LRUCache } from "lru-cache";
import { shortHash } from "../../crds/index.ts";
import type { KeyPair } from "./inspect.ts";

/** The dates are checked elsewhere, and nothing else about a chain changes with time. */
const verdicts = new LRUCache<string, { refusal?: string }>({ max: 1000, ttl: 3_600_000 });

const NO_ROOT =
  "ca.crt lacks the self-signed root at the top of the chain, and clients trust no intermediate without it. " +
  "Put the root in ca.crt, or leave ca.crt out if the CA is a public one";

/**
 * Why the official JavaScript client would refuse this server, if it would. It has the same TLS library, so a handshake
 * in memory covers every rule: roots, path lengths, name constraints, key usages and weak signatures.
 */
export async function refusalByClients(pair: KeyPair, roots: string[]): Promise<string | undefined> {
  const key = shortHash([pair.cert, roots], 32);
  const verdict = verdicts.get(key) ?? { refusal: await shakeHands(pair, roots) };
  if (!verdicts.has(key)) verdicts.set(key, verdict);
  return verdict.refusal;
}

async function shakeHands(pair: KeyPair, roots: string[]): Promise<string | undefined> {
  const [near, far] = duplexPair();
  try {
    const secureContext = tls.createSecureContext(pair);
    new tls.TLSSocket(far, { isServer: true, secureContext }).on("error", (error: Error) => near.destroy(error));
    const ca = roots.length > 0 ? roots : undefined;
    const client = tls.connect({ socket: near, ca, checkServerIdentity: () => undefined });
    await once(client, "secureConnect").finally(() => client.on("error", () => undefined).destroy());
    return undefined;
  } catch (error) {
    const { code = "", reason, message } = error as NodeJS.ErrnoException & { reason?: string };
    const lacksRoot = /^UNABLE_TO_(GET_ISSUER_CERT|VERIFY_LEAF)|^SELF_SIGNED_CERT_IN_CHAIN$/.test(code);
    return lacksRoot && roots.length > 0 ? NO_ROOT : `clients would refuse the certificate: ${reason ?? message}`;
  } finally {
    near.destroy();
    far.destroy();
  }
}
