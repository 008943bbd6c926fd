// A dump holds the configuration of its day. Before a restored branch gets its name, it is given today's.
import type { Branch } from "../../../../crds/index.ts";
import { listExtensions } from "../../../../lib/gel/branches.ts";
import { script } from "../../../../lib/gel/edgeql.ts";
import { isRejection } from "../../../../lib/gel/errors.ts";
import type { Session } from "../../../../lib/gel/session.ts";
import { ensureSigningKey, SIGNING_KEY_SETTING } from "../../../../lib/gel/settings/branch-secrets.ts";
import { listSlots } from "../../../../lib/gel/settings/config-slots.ts";
import {
  applyStatements,
  existsWith,
  isAmong,
  resetStatement,
  slotOf,
  type ConfigEntry,
  type Slot,
} from "../../../../lib/gel/settings/config.ts";
import type { ManagedBranch } from "../../../provision/managed-branch.ts";
import type { Dumped } from "../../../provision/pipeline.ts";
import type { Scope } from "../../../runtime/index.ts";
import type { Server } from "../../../server/server.ts";
import { configRecord } from "../../../server/settings.ts";
import { digestOfSlot } from "../../../worker/contract.ts";
import { availableConfig } from "./config.ts";
import { SMTP_SLOT } from "./entries.ts";

const SIGNING_KEY: Slot = { setting: SIGNING_KEY_SETTING };

/** What came from a spec gives way to this one, and what was set by hand stays, unless it has been removed since. */
export async function configureRestored(
  scope: Scope<Branch>,
  branch: ManagedBranch,
  restoredAs: string,
  dumped: Dumped,
): Promise<void> {
  const { server } = branch;
  const held = await listSlots(await server.on(restoredAs));
  const outdated = await outdatedSlots(branch, held, dumped);
  const { entries, lackingSecrets } = await availableConfig(scope);
  const session = await server.on(restoredAs);

  const stale = held.filter((slot) => isAmong(outdated, slot) && !isAmong(lackingSecrets, slot));
  if (stale.length > 0) await session.run(script(stale.map((slot) => resetStatement("branch", slot))));
  if (isAmong(stale, SIGNING_KEY)) await ensureSigningKey(session);

  const extensions = await listExtensions(session);
  const applicable = entries.filter((entry) => existsWith(extensions, slotOf(entry)));
  const own = [...applicable.map(slotOf), ...lackingSecrets];
  await noteAsManaged(branch, own);
  await applyUnlessRefused(session, applicable);

  const kept = held.filter((slot) => !isAmong([...stale, ...own, SIGNING_KEY], slot));
  // Not the webhooks' addresses, which may hold a secret.
  const names = [...new Set(kept.map((slot) => ("setting" in slot ? slot.setting : slot.type)))];
  if (names.length > 0) {
    await scope.event("Normal", "ConfigKept", `Kept from the dump, and not in spec.config: ${names.join(", ")}.`);
  }
}

async function outdatedSlots(branch: ManagedBranch, held: Slot[], { lineage, managedConfig }: Dumped): Promise<Slot[]> {
  const { server } = branch;
  const origin = (await server.branches()).find(({ id }) => id === lineage)?.name;
  // The branch that was dumped may be damaged, which is why it is being restored.
  const removed = origin === undefined ? [] : await removedFrom(server, origin, held).catch(() => []);
  if (managedConfig) return [...held.filter((slot) => managedConfig.includes(digestOfSlot(slot))), ...removed];

  // The dump does not say what came from a spec, so the state table has to.
  const outdated = [SMTP_SLOT, ...removed];
  for (const name of new Set([branch.name, origin ?? branch.name])) {
    const { slots = [], former = [] } = (await configRecord({ server, name })).value ?? {};
    outdated.push(...slots, ...former);
  }
  return outdated;
}

/** What went with an extension does not count: to bring that back may be the point of the restore. */
async function removedFrom(server: Server, origin: string, held: Slot[]): Promise<Slot[]> {
  const session = await server.on(origin);
  const remaining = await listSlots(session);
  const extensions = await listExtensions(session);
  return held.filter((slot) => existsWith(extensions, slot) && !isAmong([...remaining, SIGNING_KEY], slot));
}

async function noteAsManaged(branch: ManagedBranch, own: Slot[]): Promise<void> {
  const record = await configRecord(branch);
  const { slots = [], former, hasOptionalTls } = record.value ?? {};
  if (own.length > 0)
    await record.save({ former, hasOptionalTls, slots: [...slots, ...own.filter((slot) => !isAmong(slots, slot))] });
}

/** A refusal must not stop the restore. The next reconcile meets it again, and reports it. */
async function applyUnlessRefused(session: Session, entries: ConfigEntry[]): Promise<void> {
  if (entries.length === 0) return;
  await session.run(script(entries.flatMap((entry) => applyStatements("branch", entry)))).catch((error: unknown) => {
    if (!isRejection(error)) throw error;
  });
}
