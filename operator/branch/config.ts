import type { Branch } from "../../crds/branch.ts";
import type { SecretKeyRef } from "../../crds/fields.ts";
import { ensureSigningKey } from "../../lib/gel/branch-secrets.ts";
import { listExtensions } from "../../lib/gel/branches.ts";
import { extensionOf, slotOf, type Slot } from "../../lib/gel/config.ts";
import { Stalled, Waiting } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import type { Entry } from "../server/ledger.ts";
import { convergeConfig, settingEntries, type ConfigRecord } from "../server/settings.ts";
import { providerEntries, secretRefsOf } from "./config-entries.ts";
import type { ManagedBranch } from "./managed.ts";

const SHORTEST_SIGNING_KEY = 32;

export async function applyBranchConfig(pass: Pass<Branch>, branch: ManagedBranch): Promise<void> {
  const { config = {}, migrations } = pass.object.spec;
  const secrets = new Map<SecretKeyRef, string>();
  for (const ref of secretRefsOf(config)) secrets.set(ref, await pass.readSecretValue(ref, "spec.config"));
  const keyRef = config.auth?.signingKeySecretRef;
  if (keyRef && Buffer.byteLength(secrets.get(keyRef) ?? "") < SHORTEST_SIGNING_KEY) {
    throw new Stalled(
      "InvalidSecret",
      `Secret ${keyRef.name}, key ${keyRef.key}: a signing key needs ${SHORTEST_SIGNING_KEY} bytes.`,
    );
  }

  // Bare DDL would add a revision that no file has.
  const settings = settingEntries({ ...(migrations ? { allow_bare_ddl: "NeverAllow" } : {}), ...config });
  const entries = [...settings, ...providerEntries(config, (ref) => secrets.get(ref) ?? "")];
  const session = await branch.session();
  const extensions = await listExtensions(session);
  const exists = (slot: Slot): boolean => [undefined, ...extensions].includes(extensionOf(slot));

  const target = {
    session,
    scope: "branch" as const,
    record: await configRecord(branch),
    exists,
    secrets: [...secrets.values()],
  };
  await convergeConfig(
    { ...target, identity: branch.record.id },
    entries.filter((entry) => exists(slotOf(entry))),
  );
  if (config.auth && extensions.includes("auth")) await ensureSigningKey(session);

  const lacking = (["auth", "ai"] as const).find((extension) => config[extension] && !extensions.includes(extension));
  if (lacking) {
    const way = `Add a migration with: create extension ${lacking}`;
    throw new Waiting(
      "WaitingForExtension",
      `spec.config.${lacking} waits for the schema to have that extension. ${way}`,
    );
  }
}

export function configRecord(branch: ManagedBranch): Promise<Entry<ConfigRecord>> {
  return branch.server.ledger.entry(`config/${branch.name}`);
}
