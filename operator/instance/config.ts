import type { Instance } from "../../crds/instance.ts";
import { settingNamed } from "../../crds/settings.ts";
import { slotOf, type Slot } from "../../lib/gel/config.ts";
import type { Pass } from "../runtime/pass.ts";
import { podsOf } from "../runtime/pods.ts";
import type { Server } from "../server/server.ts";
import { convergeConfig, settingEntries, type ConfigRecord } from "../server/settings.ts";
import { markForRestart } from "./rollout.ts";

export async function applyInstanceConfig(pass: Pass<Instance>, server: Server): Promise<void> {
  const { config = {} } = pass.object.spec;
  const record = await server.ledger.entry<ConfigRecord>("instance-config");
  const exists = (slot: Slot): boolean => !("setting" in slot && settingNamed(slot.setting)?.branchesOnly);
  for (const name of Object.keys(config).filter((setting) => !exists({ setting }))) {
    pass.warnings.push(`spec.config.${name} has no effect: Gel takes it only for a branch. Set it on each Branch.`);
  }
  const entries = settingEntries(config).filter((entry) => exists(slotOf(entry)));
  await convergeConfig({ session: await server.home(), scope: "instance", record, exists }, entries);

  const readAtStart = Object.entries(config).filter(([name]) => settingNamed(name)?.needsRestart);
  const startedWith = await server.ledger.entry<unknown>("started-with");
  if (JSON.stringify(startedWith.value ?? []) === JSON.stringify(readAtStart.sort())) return;
  await markForRestart(server, podsOf(pass, pass.name));
  await startedWith.save(readAtStart);
}
