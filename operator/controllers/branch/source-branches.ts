import type { Branch } from "../../../crds/schemas/branch.ts";
import { isReady, lastHealth } from "../../../lib/kube/conditions.ts";
import { Stalled, Waiting, type NotReady } from "../../runtime/not-ready.ts";
import type { Pass } from "../../runtime/scope.ts";

/** The Branch that `follower` follows, if it exists and allows that. */
export function promotionSource(pass: Pass, follower: Branch): Branch | undefined {
  const from = follower.spec.migrations?.promoteFrom;
  const home = follower.metadata.namespace;
  const source = from && pass.read(pass.context.caches.branches, from.branch, from.namespace ?? home);
  return source && (source.metadata.namespace === home || source.spec.allowPromotionTo?.includes(home))
    ? source
    : undefined;
}

/** The Branches that this one follows, directly or not, nearest first. */
export function promotionChain(pass: Pass<Branch>): Branch[] {
  const chain: Branch[] = [];
  for (let next = promotionSource(pass, pass.object); next; next = promotionSource(pass, next)) {
    if (next.metadata.uid === pass.object.metadata.uid) throw cycle([...chain, next], pass);
    if (chain.includes(next)) break;
    chain.push(next);
  }
  return chain;
}

/** The Branch to copy, once it is Ready. */
export function copySource(pass: Pass<Branch>, name: string): Branch {
  const source = pass.read(pass.context.caches.branches, name);
  if (source?.metadata.uid === pass.object.metadata.uid) throw cycle([pass.object], pass);
  if (source && source.spec.instance !== pass.object.spec.instance) {
    const way = "Gel copies only within an Instance; use promoteFrom for the schema.";
    throw new Stalled("InvalidSpec", `Branch ${name} is on Instance ${source.spec.instance}. ${way}`);
  }
  if (!source || !isReady(source)) throw sourceNotReady(pass, name, source);
  return source;
}

export function sourceNotReady(pass: Pass<Branch>, name: string, source: Branch | undefined): NotReady {
  if (!source) return new Waiting("SourceNotReady", `Branch ${name}, the source, does not exist.`);
  const path = pathBack(pass, source, []);
  if (path) return cycle(path, pass);
  // Only the reason: two messages that quote each other would never settle, and it may be another namespace's.
  return new Waiting(
    "SourceNotReady",
    `Branch ${name}, the source, is not Ready (${lastHealth(source)?.reason ?? "new"}).`,
  );
}

/** A way from `branch` back to this pass's own, through Branches that are waiting. */
function pathBack(pass: Pass<Branch>, branch: Branch, visited: Branch[]): Branch[] | undefined {
  if (branch.metadata.uid === pass.object.metadata.uid) return [...visited, branch];
  if (visited.includes(branch) || isReady(branch)) return undefined;
  const copied = branch.status?.applied === undefined ? branch.spec.from?.branch : undefined;
  const sources = [
    promotionSource(pass, branch),
    copied === undefined ? undefined : pass.read(pass.context.caches.branches, copied, branch.metadata.namespace),
  ];
  return sources.map((source) => source && pathBack(pass, source, [...visited, branch])).find(Boolean);
}

function cycle(path: Branch[], pass: Pass<Branch>): NotReady {
  const names = path.map(({ metadata }) =>
    metadata.namespace === pass.namespace ? metadata.name : "another namespace",
  );
  return new Stalled(
    "SourceCycle",
    `These Branches wait for each other: ${[pass.name, ...names].join(" → ")}. Break the cycle.`,
  );
}
