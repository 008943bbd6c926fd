import { edgeql, type EdgeQL } from "../edgeql.ts";
import type { Session } from "../session.ts";
import { refuseOversized } from "./history.ts";
import { composeMigration, INITIAL, InvalidMigrations, shortId, type Migration } from "./migration.ts";
import type { HistoryPlan, Revision } from "./plan.ts";

interface Row extends Revision {
  parent: string | null;
}

/** A branch's history, oldest first. */
export function readRevisions(session: Session): Promise<Revision[]> {
  return readRows(session, edgeql``);
}

/** A branch's history as migrations that give the same ids elsewhere. */
export async function readMigrations(session: Session, origin: string): Promise<(Migration & Revision)[]> {
  const rows = await readRows<{ script: string }>(session, edgeql`, script`);
  const bytes = rows.reduce((sum, { script }) => sum + Buffer.byteLength(script), 0);
  refuseOversized({ files: rows.length, bytes }, origin);
  return rows.map(({ id, parent, script, generatedBy }) => {
    const migration = composeMigration(parent ?? INITIAL, script, `${origin}, revision ${shortId(id)}`);
    if (migration.id !== id) throw new InvalidMigrations(migration.origin, "its stored script does not give its id.");
    return { ...migration, generatedBy };
  });
}

/** A branch's history, for reading only: each has the branch's id, even if its stored script would give another. */
export async function readScripts(session: Session): Promise<Migration[]> {
  const rows = await readRows<{ script: string }>(session, edgeql`, script`);
  return rows.map(({ id, parent, script }) => ({ ...composeMigration(parent ?? INITIAL, script, shortId(id)), id }));
}

/** The migrations that a plan builds on. Those from before a squash are in no file any more. */
export async function historyBefore(session: Session, plan: HistoryPlan, wanted: Migration[]): Promise<Migration[]> {
  if (plan.kind === "squashed") return readScripts(session);
  return plan.kind === "behind" ? wanted.slice(0, -plan.pending.length) : wanted;
}

/** Migrations have no timestamp or position: only the parents give the order. */
async function readRows<Extra>(session: Session, extra: EdgeQL): Promise<(Row & Extra)[]> {
  const rows = await session.query<Omit<Row, "id"> & { name: string } & Extra>(
    edgeql`select schema::Migration { name, parent := min(.parents.name), generatedBy := .generated_by${extra} }`,
  );
  const children = new Map(rows.map((row) => [row.parent, row]));
  const ordered: (Row & Extra)[] = [];
  for (let row = children.get(null); row; row = children.get(row.name)) ordered.push({ ...row, id: row.name });
  return ordered;
}
