import type { Session } from "../../lib/gel/session.ts";

const MOST_PER_SERVER = 2;
/** Enough for a server's turn to come again in a fleet, and less than the minute after which Gel closes an idle session. */
const KEPT_MS = 30_000;

/** Sessions that one pass has finished with, for the next. A login costs more than all the queries of a pass. */
export class SpareSessions {
  private readonly byServer = new Map<string, Map<Session, NodeJS.Timeout>>();

  take(server: string): Session | undefined {
    for (const session of this.byServer.get(server)?.keys() ?? []) {
      this.forget(server, session);
      if (session.isIdle) return session;
      session.close();
    }
    return undefined;
  }

  /** One that is in the middle of something is closed, which cancels that. */
  give(server: string, session: Session): void {
    const spare = this.byServer.get(server) ?? new Map<Session, NodeJS.Timeout>();
    if (!session.isIdle || spare.size >= MOST_PER_SERVER) {
      session.close();
      return;
    }
    const expire = (): void => {
      this.forget(server, session);
      session.close();
    };
    this.byServer.set(server, spare.set(session, setTimeout(expire, KEPT_MS).unref()));
  }

  private forget(server: string, session: Session): void {
    const spare = this.byServer.get(server);
    clearTimeout(spare?.get(session));
    spare?.delete(session);
    if (spare?.size === 0) this.byServer.delete(server);
  }
}
