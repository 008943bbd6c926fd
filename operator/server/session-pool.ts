import type { Session } from "../../lib/gel/session.ts";

/** As many as one server's objects have workers. */
const MOST_IDLE = 4;

/** Idle sessions on a server's management branch. `identity` is that of the access through which one was opened. */
export class SessionPool {
  private readonly idle = new Map<Session, { identity: string; expiry: NodeJS.Timeout }>();

  take(identity: string): Session | undefined {
    // The last one to have been used, so that the others can expire.
    const session = [...this.idle].findLast(([one, kept]) => kept.identity === identity && !one.closed)?.[0];
    if (session) this.remove(session);
    return session;
  }

  /** Closes the session, and keeps its connection for `keptMs` if that is fit for other work. */
  giveBack(identity: string, used: Session, keptMs: number): void {
    const session = used.recycle();
    if (!session) return;
    const [oldest] = this.idle.keys();
    if (oldest && this.idle.size >= MOST_IDLE) this.close(oldest);
    this.idle.set(session, { identity, expiry: setTimeout(() => this.close(session), keptMs).unref() });
  }

  private close(session: Session): void {
    this.remove(session);
    session.close();
  }

  private remove(session: Session): void {
    clearTimeout(this.idle.get(session)?.expiry);
    this.idle.delete(session);
  }
}
