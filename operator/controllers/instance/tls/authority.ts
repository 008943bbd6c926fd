import type { X509Certificate } from "node:crypto";
import { GROUP, instanceSecretName, REQUESTS } from "../../../../crds/index.ts";
import { secretData, SECRETS, secretText, type Secret } from "../../../../lib/kube/index.ts";
import { leafOf, type KeyPair } from "../../../pki/inspect.ts";
import { issueAuthority } from "../../../pki/issue.ts";
import { EXPIRY_MARGIN_MS, isIssuedBy, type Authority } from "../../../pki/server-certificate.ts";
import type { InstanceScope } from "../../../runtime/reconcile-scope.ts";

export interface KeptAuthority extends Authority {
  /** Its Secret was missing. */
  isNew: boolean;
}

const DAY_MS = 86_400_000;
const LIFE_DAYS = 3650;
const ROLL_OVER_BEFORE_MS = 365 * DAY_MS;
const OVERLAP_MS = 30 * DAY_MS;
const OVERLAP_ENDS = `${GROUP}/overlap-ends`;

/** `served` is the server's certificate if it is from a CA of ours, and `undefined` if its Secret is gone. */
export async function ensureAuthority(
  scope: InstanceScope,
  served: X509Certificate | "the user's" | undefined,
): Promise<KeptAuthority> {
  const name = instanceSecretName(scope.name, "ca");
  const secret = await scope.applier.find(SECRETS, name);
  const handled = secret?.metadata.annotations ?? {};
  const token = (request: string): string | undefined => scope.request(request) ?? handled[request];
  const asked = (request: string): boolean => secret !== undefined && token(request) !== handled[request];

  let current = pairIn(secret, "ca");
  let previous = pairIn(secret, "previous");
  let overlapEnds = handled[OVERLAP_ENDS];
  const expires = Date.parse(leafOf(current ?? {})?.validTo ?? "");
  if (!current || asked(REQUESTS.rotateCa) || expires - Date.now() < ROLL_OVER_BEFORE_MS) {
    // The old CA is the one that running applications need: never one that has signed nothing yet.
    const isServing = (pair?: KeyPair): boolean =>
      pair !== undefined && typeof served === "object" && isIssuedBy(served, pair.cert);
    const trusted = overlapEnds === undefined ? current : previous;
    previous = served === undefined ? trusted : [previous, current].find(isServing);
    current = await issueAuthority(scope.name, { from: new Date(), days: LIFE_DAYS });
    overlapEnds = (previous ?? typeof served === "object") ? endOfOverlapWith(previous) : undefined;
  }
  if (overlapEnds === undefined || asked(REQUESTS.retireCa) || Date.parse(overlapEnds) <= Date.now()) {
    [previous, overlapEnds] = [undefined, undefined];
  }

  const notes = [REQUESTS.rotateCa, REQUESTS.retireCa].map((request) => [request, token(request)]);
  const annotations = [...notes, [OVERLAP_ENDS, overlapEnds]].filter(([, value]) => value !== undefined);
  await scope.applier.ensure(SECRETS, {
    metadata: {
      name,
      namespace: scope.namespace,
      annotations: Object.fromEntries(annotations) as Record<string, string>,
    },
    data: secretData({
      "ca.crt": current.cert,
      "ca.key": current.key,
      "previous.crt": previous?.cert,
      "previous.key": previous?.key,
    }),
  });
  if (overlapEnds !== undefined) scope.status.requeueAt(Date.parse(overlapEnds));
  return { current, previous, overlapEnds, isNew: secret === undefined };
}

function endOfOverlapWith(previous: KeyPair | undefined): string {
  const expires = previous ? Date.parse(leafOf(previous)?.validTo ?? "") : Infinity;
  return new Date(Math.min(Date.now() + OVERLAP_MS, expires - EXPIRY_MARGIN_MS)).toISOString();
}

export function pairIn(secret: Secret | undefined, stem: string): KeyPair | undefined {
  const cert = secretText(secret, `${stem}.crt`);
  const key = secretText(secret, `${stem}.key`);
  return cert && key && leafOf({ cert, key }) ? { cert, key } : undefined;
}
