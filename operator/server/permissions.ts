import type { RoleSpec } from "../../crds/index.ts";
import { Stalled } from "../runtime/index.ts";

/** What Gel 7 and its bundled extensions define, whether or not a branch has the extension yet. */
const BUILT_IN = Object.entries({
  "sys::perm": [
    "data_modification",
    "ddl",
    "branch_config",
    "sql_session_config",
    "analyze",
    "query_stats_read",
    "approximate_count",
  ],
  "cfg::perm": ["configure_timeout", "configure_apply_access_policies", "configure_allow_user_specified_id"],
  "std::net::perm": ["http_read", "http_write"],
  "ext::auth::perm": ["auth_read", "auth_write", "auth_read_user"],
  "ext::ai::perm": ["provider_call", "chat_prompt_read", "chat_prompt_write"],
}).flatMap(([module, names]) => names.map((name) => `${module}::${name}`));

/** With one of these, a role that may log in to the operator's branch could lift the policy that guards it. */
export const LIFTS_POLICIES = [
  "sys::perm::ddl",
  "sys::perm::branch_config",
  "cfg::perm::configure_apply_access_policies",
];

/** The branches to which a role is confined, or `undefined` if it may log in to all. */
export function branchLimitOf({ branches }: RoleSpec): string[] | undefined {
  return branches?.includes("*") ? undefined : branches;
}

export const WRITE_DATA = "sys::perm::data_modification";

/** Gel accepts any name as a permission, and a misspelt one silently grants nothing. */
export function notBuiltIn(permissions: string[]): string[] {
  return permissions.filter((permission) => !BUILT_IN.includes(permission));
}

export function isInGelsModules(permission: string): boolean {
  return /^(sys|cfg|std|ext)::/.test(permission);
}

export function unknownPermission(permission: string, field: string): Stalled {
  const module = permission.slice(0, permission.lastIndexOf("::") + 2);
  const neighbours = BUILT_IN.filter((known) => known.startsWith(module)).map((known) => known.slice(module.length));
  const help = neighbours.length > 0 ? ` ${module.slice(0, -2)} has ${neighbours.join(", ")}.` : "";
  return new Stalled("UnknownPermission", `${field}: there is no permission ${permission} to grant.${help}`);
}
