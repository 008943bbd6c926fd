import { edgeql } from "./edgeql.ts";
import type { Session } from "./session.ts";

/** The extensions that Gel defines itself and whose code is in Postgres, with the name that they have there. */
export const POSTGRES_EXTENSIONS: Record<string, string> = {
  pg_trgm: "pg_trgm",
  pg_unaccent: "unaccent",
  pgcrypto: "pgcrypto",
  pgvector: "vector",
};

/** The packages, such as PostGIS, that any image has ever added to this server. Gel never takes one off the list. */
export function listStandalonePackages(session: Session): Promise<string[]> {
  return session.query(edgeql`select (select sys::ExtensionPackage filter not .builtin).name`);
}

export function listPackages(session: Session): Promise<string[]> {
  return session.query(edgeql`select sys::ExtensionPackage.name`);
}
