import { setTimeout as sleep } from "node:timers/promises";
import type { KubeClient } from "./client.ts";
import { hasStatus } from "./errors.ts";
import { LEASES, type Lease } from "./kinds.ts";
import type { ObjectName } from "./objects.ts";

export interface ElectionOptions {
  lease: ObjectName;
  identity: string;
  onError: (error: unknown) => void;
  timing?: Timing;
}

interface Timing {
  /** Others take over a lease that has not changed for this long. */
  leaseMs: number;
  /** The leader stops acting this long after its last renewal, which is before anyone can take over. */
  validMs: number;
  renewMs: number;
  pollMs: number;
}

const TIMING: Timing = { leaseMs: 15_000, validMs: 12_000, renewMs: 2000, pollMs: 500 };

/** Leader election on a Lease. All times are measured on this process's clock, so clocks need not agree. */
export class Election {
  private readonly timing: Timing;
  private held?: { lease: Lease; renewedAt: number };
  private observed?: { version: string | undefined; since: number };

  constructor(
    private readonly client: KubeClient,
    private readonly options: ElectionOptions,
  ) {
    this.timing = options.timing ?? TIMING;
  }

  /** False also in a process that was frozen past its lease and has not yet noticed. */
  get leading(): boolean {
    return this.held !== undefined && performance.now() - this.held.renewedAt < this.timing.validMs;
  }

  /** Resolves when this process leads, or when `signal` aborts. */
  async acquire(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      await this.attempt();
      if (this.leading) return;
      await pause(this.timing.pollMs, signal);
    }
  }

  /** Renews the lease. Resolves when leadership is lost, or when `signal` aborts. */
  async hold(signal: AbortSignal): Promise<void> {
    for (;;) {
      await pause(this.timing.renewMs, signal);
      if (signal.aborted || !this.leading) return;
      // A request that hangs must not keep us from noticing that the lease has run out.
      await Promise.race([this.attempt(), sleep(this.timing.renewMs * 2, undefined, { ref: false })]);
    }
  }

  /** Lets a successor start at once. */
  async release(): Promise<void> {
    if (!this.held) return;
    this.held = undefined;
    try {
      const lease = await this.client.get(LEASES, this.options.lease);
      if (lease?.spec?.holderIdentity !== this.options.identity) return;
      await this.client.replace(LEASES, { ...lease, spec: { ...lease.spec, holderIdentity: "" } });
    } catch (error) {
      this.options.onError(error);
    }
  }

  private async attempt(): Promise<void> {
    const started = performance.now();
    try {
      const current = this.held?.lease ?? (await this.client.get(LEASES, this.options.lease));
      const lease = await this.pvc(current).catch(async (error: unknown) => {
        // Our own renewal may have taken effect although its reply was lost.
        if (!this.held || !hasStatus(error, 404, 409)) throw error;
        return this.pvc(await this.client.get(LEASES, this.options.lease));
      });
      this.held = lease && { lease, renewedAt: started };
    } catch (error) {
      if (!hasStatus(error, 409)) this.options.onError(error);
    }
  }

  private async pvc(current: Lease | undefined): Promise<Lease | undefined> {
    const { identity, lease } = this.options;
    const ours = current?.spec?.holderIdentity === identity;
    if (current && !ours && !this.isFree(current)) return undefined;

    // Leases want six digits of fraction.
    const now = new Date().toISOString().replace("Z", "000Z");
    const spec = {
      holderIdentity: identity,
      leaseDurationSeconds: Math.ceil(this.timing.leaseMs / 1000),
      acquireTime: ours ? current.spec?.acquireTime : now,
      renewTime: now,
      leaseTransitions: current ? (current.spec?.leaseTransitions ?? 0) + Number(!ours) : 0,
    };
    return current
      ? this.client.replace(LEASES, { ...current, spec })
      : this.client.create(LEASES, { metadata: lease, spec });
  }

  private isFree({ metadata, spec }: Lease): boolean {
    if (!spec?.holderIdentity) return true;
    if (!this.observed || this.observed.version !== metadata.resourceVersion) {
      this.observed = { version: metadata.resourceVersion, since: performance.now() };
    }
    return performance.now() - this.observed.since > this.timing.leaseMs;
  }
}

async function pause(ms: number, signal: AbortSignal): Promise<void> {
  await sleep(ms, undefined, { signal }).catch(() => undefined);
}
