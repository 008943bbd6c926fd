import type { Instance } from "../../crds/instance.ts";
import { SETTINGS, type Setting, type SettingName } from "../../crds/settings.ts";
import type { Slot } from "../../lib/gel/config.ts";
import type { Pass } from "../runtime/pass.ts";
import { podsOf } from "../runtime/pods.ts";
import type { Server } from "../server/server.ts";
import { convergeConfig, settingEntries, type ConfigRecord } from "../server/settings.ts";
import { markForRestart } from "./rollout.ts";

/** Gel fails with an internal error when this is set for the instance. */
const BRANCHES_ONLY = "track_query_stats";

export async function applyInstanceConfig(pass: Pass<Instance>, server: Server): Promise<void> {
  const { config = {} } = pass.object.spec;
  const record = await server.ledger.entry<ConfigRecord>("instance-config");
  const exists = (slot: Slot): boolean => !("setting" in slot && slot.setting === BRANCHES_ONLY);
  if (config[BRANCHES_ONLY] !== undefined) {
    pass.warnings.push(
      `spec.config.${BRANCHES_ONLY} has no effect: Gel takes it only for a branch. Set it on each Branch.`,
    );
  }
  const entries = settingEntries({ ...config, [BRANCHES_ONLY]: undefined });
  await convergeConfig({ session: await server.home(), scope: "instance", record, exists }, entries);

  const readAtStart = Object.entries(config).filter(
    ([name]) => (SETTINGS[name as SettingName] as Setting | undefined)?.needsRestart,
  );
  const startedWith = await server.ledger.entry<unknown>("started-with");
  if (JSON.stringify(startedWith.value ?? []) === JSON.stringify(readAtStart.sort())) return;
  await markForRestart(server, podsOf(pass, pass.name));
  await startedWith.save(readAtStart);
}
