import { edgeql, join, literal, name, qualifiedName, set, type EdgeQL } from "../edgeql.ts";
import { hashPassword, matchesHash } from "./password.ts";
import type { Session } from "../session.ts";

export interface Role {
  name: string;
  password: string;
  superuser: boolean;
  permissions: string[];
  /** `*` is every branch. */
  branches: string[];
}

export interface StoredRole extends Omit<Role, "password"> {
  passwordHash: string | null;
}

const NO_LIMITS: Pick<Role, "permissions" | "branches"> = { permissions: [], branches: ["*"] };

/** Gel 6 has superusers only: no permissions and no branch limits. */
export function hasPermissions(major: number): boolean {
  return major >= 7;
}

export function listRoles(session: Session, major: number): Promise<StoredRole[]> {
  return selectRoles(session, major, edgeql``);
}

export async function findRole(session: Session, role: string, major: number): Promise<StoredRole | undefined> {
  const [found] = await selectRoles(session, major, edgeql` filter .name = ${literal(role)}`);
  return found;
}

async function selectRoles(session: Session, major: number, filter: EdgeQL): Promise<StoredRole[]> {
  const limits = hasPermissions(major) ? edgeql`, permissions, branches` : edgeql``;
  const rows = await session.query<Omit<StoredRole, "permissions" | "branches"> & Partial<StoredRole>>(
    edgeql`select sys::Role { name, superuser, passwordHash := .password${limits} }${filter}`,
  );
  return rows.map((row) => ({ ...NO_LIMITS, ...row }));
}

/** Makes the role match. Gives what the server then has, and whether that took a change. */
export async function ensureRole(
  session: Session,
  role: Role,
  major: number,
): Promise<{ stored: StoredRole; changed: boolean }> {
  const superuser = role.superuser || !hasPermissions(major);
  const found = await findRole(session, role.name, major);
  // `superuser` cannot be altered.
  if (found && found.superuser !== superuser) await dropRole(session, role.name, major);
  const before = found?.superuser === superuser ? found : undefined;

  const keepsPassword = before && (await matchesHash(role.password, before.passwordHash));
  const passwordHash = keepsPassword ? before.passwordHash : await hashPassword(role.password);
  const { permissions, branches } = hasPermissions(major) ? role : NO_LIMITS;
  const stored = { name: role.name, superuser, passwordHash, permissions, branches };
  const changes = changesBetween(before ?? { ...NO_LIMITS, passwordHash: null }, stored);
  if (changes.length > 0) {
    const verb = before ? edgeql`alter` : superuser ? edgeql`create superuser` : edgeql`create`;
    await session.run(edgeql`${verb} role ${name(role.name)} { ${join(changes, "; ")} }`);
  }
  return { stored, changed: changes.length > 0 };
}

export async function dropRole(session: Session, role: string, major: number): Promise<void> {
  if (await findRole(session, role, major)) await session.run(edgeql`drop role ${name(role)}`);
}

/** The permissions that the branch's schema, its extensions and the standard library define. */
export function listPermissions(session: Session): Promise<string[]> {
  return session.query(edgeql`select schema::Permission.name`);
}

type Alterable = Pick<StoredRole, "passwordHash" | "permissions" | "branches">;

function changesBetween(before: Alterable, after: Alterable): EdgeQL[] {
  const changes: EdgeQL[] = [];
  if (after.passwordHash !== null && after.passwordHash !== before.passwordHash) {
    changes.push(edgeql`set password_hash := ${literal(after.passwordHash)}`);
  }
  if (!sameMembers(after.permissions, before.permissions)) {
    const permissions = [...new Set(after.permissions)].map(qualifiedName);
    changes.push(permissions.length > 0 ? edgeql`set permissions := ${set(permissions)}` : edgeql`reset permissions`);
  }
  if (!sameMembers(after.branches, before.branches)) {
    changes.push(edgeql`set branches := ${set([...new Set(after.branches)].map(literal))}`);
  }
  return changes;
}

function sameMembers(a: string[], b: string[]): boolean {
  return a.every((item) => b.includes(item)) && b.every((item) => a.includes(item));
}
