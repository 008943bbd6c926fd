import { listExtensions } from "../branches.ts";
import { applyStatements, existsWith, resetStatement, type Slot } from "./config.ts";
import { edgeql, script, type EdgeQL } from "../edgeql.ts";
import { generatePassword } from "../auth/password.ts";
import type { Session } from "../session.ts";

export const SIGNING_KEY_SETTING = "ext::auth::AuthConfig::auth_signing_key";

/** Everything that holds a secret, or that makes a branch talk to the outside in its source's name. */
const SENSITIVE: Slot[] = [
  { setting: "current_email_provider_name" },
  { type: "cfg::SMTPProviderConfig" },
  { type: "ext::auth::OAuthProviderConfig" },
  { type: "ext::auth::WebhookConfig" },
  { type: "ext::ai::ProviderConfig" },
];

/** Takes from a copy the secrets that it inherited. A signing key is replaced, so that sign-in still works. */
export async function stripSecrets(session: Session): Promise<void> {
  const extensions = await listExtensions(session);
  const present = SENSITIVE.filter((slot) => existsWith(extensions, slot));
  const newKey = extensions.includes("auth") && (await hasSigningKey(session)) ? newSigningKey() : [];
  await session.run(script([...present.map((slot) => resetStatement("branch", slot)), ...newKey]));
}

/** Gives the auth extension a signing key, unless it has one. */
export async function ensureSigningKey(session: Session): Promise<void> {
  if (!(await hasSigningKey(session))) await session.run(script(newSigningKey()));
}

async function hasSigningKey(session: Session): Promise<boolean> {
  const [exists] = await session.query<boolean>(edgeql`select ext::auth::signing_key_exists()`);
  return exists === true;
}

function newSigningKey(): EdgeQL[] {
  return applyStatements("branch", { setting: SIGNING_KEY_SETTING, value: generatePassword(64) });
}
