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

/** Gel 6 has superusers only: no permissions and no branch limits. */
export function hasPermissions(major: number): boolean {
  return major >= 7;
}

export async function findRole(session: Session, role: string, major: number): Promise<StoredRole | undefined> {
  const limits = hasPermissions(major) ? edgeql`, permissions, branches` : edgeql``;
  const [row] = await session.query<Omit<StoredRole, "permissions" | "branches"> & Partial<StoredRole>>(
    edgeql`select sys::Role { name, superuser, passwordHash := .password${limits} } filter .name = ${literal(role)}`,
  );
  return row && { permissions: [], branches: ["*"], ...row };
}

/** Makes the role match, and says whether that took a change. */
export async function ensureRole(session: Session, role: Role, major: number): Promise<boolean> {
  const superuser = role.superuser || !hasPermissions(major);
  const found = await findRole(session, role.name, major);
  // `superuser` cannot be altered.
  if (found && found.superuser !== superuser) await dropRole(session, role.name, major);
  const stored = found?.superuser === superuser ? found : undefined;

  const changes = await changesFor(role, stored, major);
  if (changes.length === 0) return false;
  const verb = stored ? edgeql`alter` : superuser ? edgeql`create superuser` : edgeql`create`;
  await session.run(edgeql`${verb} role ${name(role.name)} { ${join(changes, "; ")} }`);
  return true;
}

export async function dropRole(session: Session, role: string, major: number): Promise<void> {
  if (await findRole(session, role, major)) await session.run(edgeql`drop role ${name(role)}`);
}

/** The permissions that the branch's schema, its extensions and the standard library define. */
export function listPermissions(session: Session): Promise<string[]> {
  return session.query(edgeql`select schema::Permission.name`);
}

async function changesFor(role: Role, stored: StoredRole | undefined, major: number): Promise<EdgeQL[]> {
  const changes: EdgeQL[] = [];
  if (!(await matchesHash(role.password, stored?.passwordHash ?? null))) {
    changes.push(edgeql`set password_hash := ${literal(await hashPassword(role.password))}`);
  }
  if (!hasPermissions(major)) return changes;

  if (!sameMembers(role.permissions, stored?.permissions ?? [])) {
    const permissions = [...new Set(role.permissions)].map(qualifiedName);
    changes.push(permissions.length > 0 ? edgeql`set permissions := ${set(permissions)}` : edgeql`reset permissions`);
  }
  if (!sameMembers(role.branches, stored?.branches ?? ["*"])) {
    changes.push(edgeql`set branches := ${set([...new Set(role.branches)].map(literal))}`);
  }
  return changes;
}

function sameMembers(a: string[], b: string[]): boolean {
  return a.every((item) => b.includes(item)) && b.every((item) => a.includes(item));
}
