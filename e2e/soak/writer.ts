import { setTimeout as sleep } from "node:timers/promises";
import type { Branch } from "../../crds/schemas/branch.ts";
import type { Session } from "../../lib/gel/session.ts";
import type { WatchCache } from "../../lib/kube/cache.ts";
import { writeRow } from "./rows.ts";
import type { WantedBranch, World } from "./world.ts";

const PAUSE_MS = 500;

/** An application on every branch, with only its Secret. It notes each row that the server has acknowledged. */
export class Writer {
  acknowledged = 0;
  private sent = 0;
  private readonly sessions = new Map<string, Session>();
  private readonly busy = new Set<string>();

  constructor(
    private readonly world: World,
    private readonly branches: WatchCache<Branch>,
  ) {}

  async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      for (const [name, wanted] of this.world.branches) {
        if (this.busy.has(name)) continue;
        this.busy.add(name);
        void this.write(name, wanted)
          .catch(() => undefined)
          .finally(() => this.busy.delete(name));
      }
      await sleep(PAUSE_MS);
    }
    for (const session of this.sessions.values()) session.close();
  }

  /** With a new login, so that it shows the Secret as it is now to work. */
  async writeAfresh(name: string, wanted: WantedBranch): Promise<void> {
    using session = await this.open(name);
    await this.write(name, wanted, session);
  }

  private async write(name: string, wanted: WantedBranch, own?: Session): Promise<void> {
    const { spec, rows, usedTokens, failingToken, isPaused } = wanted;
    const { status } = this.branches.get(this.world.at(name)) ?? {};
    // Until a reset has been acted on, a row may go to the branch that is about to be replaced.
    const isReplacing = ![status?.resetToken, failingToken].includes(spec.reset?.token);
    if (status?.secretName === undefined || isReplacing || isPaused) throw new Error(`${name} is not in service`);
    if (spec.reset) usedTokens.add(spec.reset.token);
    const key = `row/${name}/${++this.sent}`;
    await writeRow(own ?? (await this.kept(name)), key);
    rows.add(key);
    this.acknowledged++;
  }

  private async kept(name: string): Promise<Session> {
    const kept = this.sessions.get(name);
    const session = kept && !kept.closed ? kept : await this.open(name);
    this.sessions.set(name, session);
    return session;
  }

  private async open(name: string): Promise<Session> {
    return this.world.gel.open(await this.world.gel.credentials(`${name}-connection`));
  }
}
