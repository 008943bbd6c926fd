import { JOURNAL, RESERVED_PREFIX } from "../../crds/index.ts";
import { hasPermissions } from "../../lib/gel/auth/roles.ts";
import { edgeql, literal, script, set, type EdgeQL } from "../../lib/gel/edgeql.ts";
import type { Session } from "../../lib/gel/session.ts";
import { applyStatements } from "../../lib/gel/settings/config.ts";
import { inTodaysForm } from "./stored-entries.ts";

/** The operator's own branch: it holds the state table, and is where other branches are created and dropped from. */
export const MANAGEMENT_BRANCH = RESERVED_PREFIX;

/** The keys that are followed by a name or a uid. docs/architecture.md says what each key holds. */
export type KeyPrefix =
  "branch/" | "config/" | "login/" | "role/" | "snapshot/" | "template/" | "backups-served-until/" | typeof JOURNAL;

export type Key =
  | `${KeyPrefix}${string}`
  | "backups-served-until"
  | "data-id"
  | "instance-config"
  | "rewind"
  | "stale-pods"
  | "started-with";

export function keysAbout(branch: string): Key[] {
  return [`branch/${branch}`, `config/${branch}`, `login/${branch}`];
}

/** One value of the state table, as it was last read or written. */
export interface Entry<T> {
  readonly value: T | undefined;
  save: (value: T) => Promise<void>;
  remove: () => Promise<void>;
}

/**
 * What must outlive an object and cannot be observed: who made a branch, which tokens were used, how far a swap got.
 * It is kept beside the data that it is about, as JSON under keys such as `branch/main`. Fields are only ever added.
 */
export class StateTable {
  private readonly loaded = new Map<string, Entry<unknown>>();

  constructor(private readonly management: () => Promise<Session>) {}

  /** Makes the branch's own schema. It is a migration, since settings may forbid bare DDL. */
  async create(major: number): Promise<void> {
    const session = await this.management();
    const [exists] = await session.query(edgeql`select exists schema::Migration`);
    if (exists) return;

    // A role without a branch limit can log in here too. The settings keep the Instance's own from lifting the policy.
    const enforce = ["apply_access_policies", "apply_access_policies_pg"];
    const policy = hasPermissions(major)
      ? edgeql`create access policy superusers allow all using (global sys::perm::superuser);`
      : edgeql``;
    await session.run(script(enforce.flatMap((setting) => applyStatements("branch", { setting, value: true }))));
    await session.run(
      edgeql`create migration {
        create type Entry {
          create required property key: str { create constraint exclusive };
          create required property value: str;
          ${policy}
        };
      }`,
      { config: { auto_rebuild_query_cache: false } },
    );
  }

  /** Reads all that is kept about a branch in one statement. For its owner alone: the entries are not read again. */
  async preload(branch: string): Promise<void> {
    const keys = keysAbout(branch);
    const rows = await this.select(edgeql`.key in ${set(keys.map(literal))}`);
    for (const key of keys) this.loaded.set(key, this.entryOf(key, rows.find((row) => row.key === key)?.value));
  }

  async entry<T>(key: Key): Promise<Entry<T>> {
    if (this.loaded.has(key)) return this.loaded.get(key) as Entry<T>;
    return this.entryOf(key, (await this.select(edgeql`.key = ${literal(key)}`))[0]?.value);
  }

  /** By the rest of the key. */
  async entries<T>(prefix: KeyPrefix): Promise<Map<string, Entry<T>>> {
    const rows = await this.select(edgeql`find(.key, ${literal(prefix)}) = 0`);
    return new Map(rows.map(({ key, value }) => [key.slice(prefix.length), this.entryOf<T>(key, value)]));
  }

  /** Every entry, by its whole key. */
  async all({ except }: { except?: KeyPrefix } = {}): Promise<Map<Key, Entry<unknown>>> {
    const rows = await this.select(except ? edgeql`find(.key, ${literal(except)}) != 0` : edgeql`true`);
    return new Map(rows.map(({ key, value }) => [key as Key, this.entryOf(key, value)]));
  }

  /** For an entry that need not be read first. */
  put(key: Key, value: unknown): Promise<void> {
    return this.entryOf(key, undefined).save(value);
  }

  async removeAll(prefix: Key): Promise<void> {
    await (await this.management()).run(edgeql`delete Entry filter find(.key, ${literal(prefix)}) = 0`);
  }

  private async select(condition: EdgeQL): Promise<{ key: string; value: string }[]> {
    return (await this.management()).query(edgeql`select Entry { key, value } filter ${condition}`);
  }

  private entryOf<T>(key: string, stored: string | undefined): Entry<T> {
    let text = stored && inTodaysForm(key, stored);
    return {
      get value(): T | undefined {
        return text === undefined ? undefined : (JSON.parse(text) as T);
      },
      save: async (value) => {
        const next = JSON.stringify(value);
        if (next === text) return;
        // Sent as a query: Gel logs an error when it caches this statement without a result.
        const session = await this.management();
        await session.query(
          edgeql`with value := ${literal(next)} insert Entry { key := ${literal(key)}, value := value }
            unless conflict on .key else (update Entry set { value := value })`,
        );
        text = next;
      },
      remove: async () => {
        if (text !== undefined) await (await this.management()).run(edgeql`delete Entry filter .key = ${literal(key)}`);
        text = undefined;
      },
    };
  }
}
