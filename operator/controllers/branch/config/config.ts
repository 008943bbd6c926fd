import type { Branch, SecretKeyRef } from "../../../../crds/index.ts";
import { listExtensions } from "../../../../lib/gel/branches.ts";
import { ensureSigningKey } from "../../../../lib/gel/settings/branch-secrets.ts";
import { existsWith, slotOf, type ConfigEntry, type Slot } from "../../../../lib/gel/settings/config.ts";
import type { ManagedBranch } from "../../../provision/managed-branch.ts";
import { Stalled, Waiting, type Scope } from "../../../runtime/index.ts";
import type { BranchScope } from "../../../runtime/reconcile-scope.ts";
import { configRecord, convergeConfig, isInForce, settingEntries } from "../../../server/settings.ts";
import { providerEntries, secretRefsOf } from "./entries.ts";
import { DEFAULT_SMTP_SECURITY, defaultSmtpSecurity, type SmtpSecurity } from "./smtp.ts";

const SHORTEST_SIGNING_KEY = 32;
/** Stands for a Secret's value that could not be read. No real one has this character. */
const UNREAD = "\0";

export async function applyBranchConfig(scope: BranchScope, branch: ManagedBranch): Promise<void> {
  const { config = {} } = scope.object.spec;
  const secrets = new Map<SecretKeyRef, string>();
  for (const ref of secretRefsOf(config)) secrets.set(ref, await readSecret(scope, ref));
  const session = await branch.session();
  const extensions = await listExtensions(session);
  const exists = (slot: Slot): boolean => existsWith(extensions, slot);
  const entriesWith = (security: SmtpSecurity): ConfigEntry[] =>
    entriesOf(scope.object, secrets, security).filter((entry) => exists(slotOf(entry)));

  const record = await configRecord(branch);
  const wasLeftToGel = isInForce(record, entriesWith(undefined), branch.record.id);
  const security = await defaultSmtpSecurity(scope, record, wasLeftToGel);
  await convergeConfig(
    { session, scope: "branch", record, exists, identity: branch.record.id, secrets: [...secrets.values()] },
    entriesWith(security),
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

/** What can be set now, and the places that wait for a Secret. */
export async function availableConfig(
  scope: Scope<Branch>,
): Promise<{ entries: ConfigEntry[]; lackingSecrets: Slot[] }> {
  const secrets = new Map<SecretKeyRef, string>();
  for (const ref of secretRefsOf(scope.object.spec.config ?? {})) {
    try {
      secrets.set(ref, await readSecret(scope, ref));
    } catch (error) {
      if (!(error instanceof Stalled)) throw error;
    }
  }
  const all = entriesOf(scope.object, secrets, DEFAULT_SMTP_SECURITY);
  const lacksSecret = (entry: ConfigEntry): boolean =>
    ("setting" in entry ? [entry.value] : Object.values(entry.fields)).includes(UNREAD);
  return { entries: all.filter((entry) => !lacksSecret(entry)), lackingSecrets: all.filter(lacksSecret).map(slotOf) };
}

function entriesOf(
  { spec: { config = {}, migrations } }: Branch,
  secrets: Map<SecretKeyRef, string>,
  security: SmtpSecurity,
): ConfigEntry[] {
  const smtp = config.smtp && { ...config.smtp, security: config.smtp.security ?? security };
  // Bare DDL would add a revision that no file has.
  const settings = settingEntries({ ...(migrations ? { allow_bare_ddl: "NeverAllow" } : {}), ...config });
  return [...settings, ...providerEntries({ ...config, smtp }, (ref) => secrets.get(ref) ?? UNREAD)];
}

async function readSecret(scope: Scope<Branch>, ref: SecretKeyRef): Promise<string> {
  const value = await scope.reader.secretValue(ref, "spec.config");
  const isSigningKey = ref === scope.object.spec.config?.auth?.signingKeySecretRef;
  if (!isSigningKey || Buffer.byteLength(value) >= SHORTEST_SIGNING_KEY) return value;
  throw new Stalled(
    "InvalidSecret",
    `Secret ${ref.name}, key ${ref.key}: a signing key needs ${SHORTEST_SIGNING_KEY} bytes.`,
  );
}
