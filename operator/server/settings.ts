import { SETTINGS, shortHash, type Setting, type SettingName, type SettingValues } from "../../crds/index.ts";
import { script } from "../../lib/gel/edgeql.ts";
import { explain, isRejection } from "../../lib/gel/errors.ts";
import type { Session } from "../../lib/gel/session.ts";
import * as config from "../../lib/gel/settings/config.ts";
import { Stalled } from "../runtime/index.ts";
import type { Server } from "./server.ts";
import type { Entry } from "./state-table.ts";

export interface ConfigRecord {
  /** What the operator has set, and so must reset when it leaves the spec. */
  slots: config.Slot[];
  /** What it has reset since, and an older dump may still hold. */
  former?: config.Slot[];
  /** Hashes of what was wanted and of how the server then described it. Secrets cannot be read back and compared. */
  wanted?: string;
  described?: string;
  /** The branch's mail was set up when STARTTLS was optional by default, and its spec still states no `security`. */
  hasOptionalTls?: true;
}

const FORMER_SLOTS_KEPT = 200;

const CASTS = { duration: "std::duration", memory: "cfg::memory" } as Record<string, string | undefined>;

export function settingEntries(values: SettingValues | undefined): config.ConfigEntry[] {
  return (Object.keys(SETTINGS) as SettingName[]).flatMap((setting) => {
    const value = values?.[setting];
    if (value === undefined) return [];
    const { type }: Setting = SETTINGS[setting];
    const cast = Array.isArray(type) ? type[0] : CASTS[type];
    return [{ setting, value: cast ? { cast, text: String(value) } : value }];
  });
}

export function configRecord({ server, name }: { server: Server; name: string }): Promise<Entry<ConfigRecord>> {
  return server.state.entry(`config/${name}`);
}

/** Whether these were the last entries to be applied. */
export function isInForce(record: Entry<ConfigRecord>, entries: config.ConfigEntry[], identity?: string): boolean {
  return record.value?.wanted === hashOf(entries, identity);
}

function hashOf(entries: config.ConfigEntry[], identity: string | undefined): string {
  return shortHash([entries, identity], 32);
}

export interface ConfigTarget {
  session: Session;
  scope: config.Scope;
  record: Entry<ConfigRecord>;
  /** Slots of an extension that is gone need no reset, and cannot take one. */
  exists?: (slot: config.Slot) => boolean;
  /** Differs for a branch that was replaced, whose secrets may differ while its description does not. */
  identity?: string;
  /** Values to keep out of an error message. */
  secrets?: string[];
}

/** Sets what is wanted, resets what no longer is, and leaves the rest alone. */
export async function convergeConfig(target: ConfigTarget, entries: config.ConfigEntry[]): Promise<void> {
  const { session, scope, record, exists = () => true } = target;
  const before = record.value ?? { slots: [] };
  if (entries.length === 0 && before.slots.length === 0) return;
  const wanted = hashOf(entries, target.identity);
  const slots = entries.map(config.slotOf);
  const describe = async (): Promise<string> => shortHash(await config.observeConfig(session, scope, slots), 32);
  if (before.wanted === wanted && before.described === (await describe())) return;

  const unwanted = before.slots.filter((slot) => !config.isAmong(slots, slot) && exists(slot));
  const former = [...(before.former ?? []), ...before.slots]
    .filter((slot, index, all) => !config.isAmong([...slots, ...all.slice(index + 1)], slot))
    .slice(-FORMER_SLOTS_KEPT);
  const statements = [
    ...unwanted.map((slot) => config.resetStatement(scope, slot)),
    ...entries.flatMap((entry) => config.applyStatements(scope, entry)),
  ];
  const { hasOptionalTls } = before;
  // Recorded first: whatever takes effect before a crash is then known to be ours.
  await record.save({ slots: [...slots, ...unwanted], former, hasOptionalTls });
  try {
    // A branch takes all statements as one transaction; an instance takes them only one by one.
    const batches = scope === "branch" && statements.length > 0 ? [script(statements)] : statements;
    for (const batch of batches) await session.run(batch);
  } catch (error) {
    if (!isRejection(error)) throw error;
    if (scope === "branch") await record.save(before);
    const cause = (target.secrets ?? []).reduce((text, secret) => text.replaceAll(secret, "[secret]"), explain(error));
    throw new Stalled("InvalidConfig", `The server refused spec.config: ${cause}`);
  }
  await record.save({ slots, former, hasOptionalTls, wanted, described: await describe() });
}
