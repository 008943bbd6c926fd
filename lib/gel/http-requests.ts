// Every ten seconds, the server sends the HTTP requests that are pending in any of its branches. Their table belongs to
// the standard library, so Gel's own copies have it, even those of a schema alone. A dump leaves it out.
import { edgeql, verbatim } from "./edgeql.ts";
import type { Migration } from "./migrations/migration.ts";
import type { Session } from "./session.ts";

/** A request is not deleted, since a link to it could forbid that. */
const CANCEL = edgeql`update std::net::http::ScheduledRequest filter .state = std::net::RequestState.Pending set {
  state := std::net::RequestState.Failed,
  failure := (kind := std::net::RequestFailureKind.NetworkError, message := 'A copy sends no requests.')
}`;

/** Whatever the schema, any query of a client can then queue a request. */
export async function hasRequestQueue(session: Session): Promise<boolean> {
  const names = await session.query(edgeql`select (select schema::Module filter .name = 'std::net::http').name`);
  return names.length > 0;
}

/** For a copy: the requests that the migration queues are cancelled in its own transaction, so none is ever pending. */
export function withoutRequests(migration: Migration): Migration {
  return { ...migration, text: edgeql`${verbatim(migration.text)}\n${CANCEL};`.text };
}
