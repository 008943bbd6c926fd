import { BRANCHES, type Branch } from "../../../crds/index.ts";
import { isReady, lastHealth } from "../../../lib/kube/index.ts";
import { Missing, Stalled, waitingFor, type NotReady, type Scope } from "../../runtime/index.ts";

/** The Branch that `follower` follows, if it exists and allows that. */
export function promotionSource(scope: Scope, follower: Branch): Branch | undefined {
  const from = follower.spec.migrations?.promoteFrom;
  const home = follower.metadata.namespace;
  const source = from && scope.reader.get(BRANCHES, from.branch, from.namespace ?? home);
  return source && (source.metadata.namespace === home || source.spec.allowPromotionTo?.includes(home))
    ? source
    : undefined;
}

/** The Branches that this one follows, directly or not, nearest first. */
export function promotionChain(scope: Scope<Branch>): Branch[] {
  const chain: Branch[] = [];
  for (let next = promotionSource(scope, scope.object); next; next = promotionSource(scope, next)) {
    if (next.metadata.uid === scope.object.metadata.uid) throw cycle([...chain, next], scope);
    if (chain.includes(next)) break;
    chain.push(next);
  }
  return chain;
}

/** The Branch to copy, once it is Ready. */
export function copySource(scope: Scope<Branch>, name: string): Branch {
  const source = scope.reader.get(BRANCHES, name);
  if (source?.metadata.uid === scope.object.metadata.uid) throw cycle([scope.object], scope);
  if (source && source.spec.instance !== scope.object.spec.instance) {
    const way = "Gel copies only within an Instance; use promoteFrom for the schema.";
    throw new Stalled("InvalidSpec", `Branch ${name} is on Instance ${source.spec.instance}. ${way}`);
  }
  if (!source || !isReady(source)) throw sourceNotReady(scope, name, source);
  return source;
}

export function sourceNotReady(scope: Scope<Branch>, name: string, source: Branch | undefined): NotReady {
  if (!source) return new Missing("SourceNotReady", `Branch ${name}, the source, does not exist.`);
  const path = pathBack(scope, source, []);
  if (path) return cycle(path, scope);
  // Only the reason: two messages that quote each other would never settle, and it may be another namespace's.
  return waitingFor(
    source,
    "SourceNotReady",
    `Branch ${name}, the source, is not Ready (${lastHealth(source)?.reason ?? "new"}).`,
  );
}

/** A way from `branch` back to the scope's own, through Branches that are waiting. */
function pathBack(scope: Scope<Branch>, branch: Branch, visited: Branch[]): Branch[] | undefined {
  if (branch.metadata.uid === scope.object.metadata.uid) return [...visited, branch];
  if (visited.includes(branch) || isReady(branch)) return undefined;
  const copied = branch.status?.applied === undefined ? branch.spec.from?.branch : undefined;
  const sources = [
    promotionSource(scope, branch),
    copied === undefined ? undefined : scope.reader.get(BRANCHES, copied, branch.metadata.namespace),
  ];
  return sources.map((source) => source && pathBack(scope, source, [...visited, branch])).find(Boolean);
}

function cycle(path: Branch[], scope: Scope<Branch>): NotReady {
  const names = path.map(({ metadata }) =>
    metadata.namespace === scope.namespace ? metadata.name : "another namespace",
  );
  return new Stalled(
    "SourceCycle",
    `These Branches wait for each other: ${[scope.name, ...names].join(" → ")}. Break the cycle.`,
  );
}
