import type { SettingValues } from "../../crds/index.ts";
import { script } from "../../lib/gel/edgeql.ts";
import type { Session } from "../../lib/gel/session.ts";
import { applyStatements, type Scope } from "../../lib/gel/settings/config.ts";
import { millisecondsIn } from "../../lib/gel/settings/duration.ts";

/**
 * `query_execution_timeout` also limits the query with which Gel reads a branch's schema, when it creates the branch or
 * first opens it. No session's setting reaches that query, and it takes some 300 ms on an idle node.
 */
export function isTooShortForGel(config: SettingValues | undefined): boolean {
  const ms = millisecondsIn(String(config?.query_execution_timeout ?? ""));
  return ms > 0 && ms < 5000;
}

export const RELAXED_LIMIT = "30s";

export function setTimeLimit(session: Session, scope: Scope, limit: string): Promise<void> {
  const value = { cast: "std::duration", text: limit };
  return session.run(script(applyStatements(scope, { setting: "query_execution_timeout", value })));
}
