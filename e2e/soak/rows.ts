import { edgeql, literal } from "../../lib/gel/edgeql.ts";
import type { Session } from "../../lib/gel/session.ts";

/** Shaped like the state table's, since those are the only rows that the simulator keeps. */
export const ENTRY_TYPE =
  "create type Entry { create required property key: str { create constraint exclusive }; create required property value: str; };";

export async function writeRow(session: Session, key: string): Promise<void> {
  await session.query(edgeql`with value := '' insert Entry { key := ${literal(key)}, value := value }
    unless conflict on .key else (update Entry set { value := value })`);
}

export async function keysIn(session: Session, prefix: string): Promise<string[]> {
  const query = edgeql`select Entry { key, value } filter find(.key, ${literal(prefix)}) = 0`;
  return (await session.query<{ key: string }>(query)).map(({ key }) => key).sort();
}
