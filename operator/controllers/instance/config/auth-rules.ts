import { shortHash, TRANSPORTS, type AuthRule, type Instance } from "../../../../crds/index.ts";
import { edgeql } from "../../../../lib/gel/edgeql.ts";
import { explain, isRejection } from "../../../../lib/gel/errors.ts";
import {
  insertStatement,
  queryInstanceConfig,
  resetStatement,
  type ConfigObject,
} from "../../../../lib/gel/settings/config.ts";
import { podsOf } from "../../../jobs/pods.ts";
import { transportsOf } from "../../../manifests/auth-policy.ts";
import { Stalled, type Scope } from "../../../runtime/index.ts";
import type { Server } from "../../../server/server.ts";
import { markForRestart } from "../pods/rollout.ts";

const METHOD_TYPES = { trust: "Trust", scram: "SCRAM", password: "Password", jwt: "JWT", mtls: "mTLS" };

/** A rule in Gel cannot be altered, so a comment with a hash of its contents both marks it as ours and identifies it. */
const MARK = "gel-operator ";
const FIRST_PRIORITY = 1000;

export async function applyAuthRules(scope: Scope<Instance>, server: Server): Promise<void> {
  const session = await server.management();
  const wanted = new Map((scope.object.spec.auth?.rules ?? []).map(toEntry));
  const comments = await queryInstanceConfig<string>(session, edgeql`select cfg::InstanceConfig.auth.comment`);
  const stored = comments.filter((text) => text.startsWith(MARK));
  const stale = stored.filter((comment) => !wanted.has(comment));
  const statements = [
    ...stale.map((equals) => resetStatement("instance", { type: "cfg::Auth", where: { field: "comment", equals } })),
    ...[...wanted].filter(([comment]) => !stored.includes(comment)).map(([, one]) => insertStatement("instance", one)),
  ];
  if (statements.length === 0) return;

  // Only the replica that runs the statement enforces a changed rule; the others read rules when they start.
  // With tenants, even that one does.
  const enforcing = scope.object.spec.tenants ? undefined : server.access.replicas[0].name;
  const others = podsOf(scope).filter(({ metadata }) => metadata.name !== enforcing);
  const unmark = await markForRestart(server, others);
  for (const [done, statement] of statements.entries()) {
    await session.run(statement).catch(async (error: unknown) => {
      if (!isRejection(error)) throw error;
      // Each retry of a refused rule would otherwise replace the pods again.
      if (done === 0) await unmark();
      throw new Stalled("InvalidConfig", `The server refused spec.auth.rules: ${explain(error)}`);
    });
  }
}

function toEntry(rule: AuthRule, index: number): [string, ConfigObject] {
  const transports = { cast: "cfg::ConnectionTransport", text: transportsOf(rule).map((name) => TRANSPORTS[name].gel) };
  const method = { type: `cfg::${METHOD_TYPES[rule.method]}`, fields: { transports } };
  const fields = { priority: FIRST_PRIORITY + index, user: rule.roles, method };
  const comment = MARK + shortHash(fields, 16);
  return [comment, { type: "cfg::Auth", fields: { ...fields, comment } }];
}
