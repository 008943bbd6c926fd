import type { BranchConfig, SecretKeyRef } from "../../../../crds/index.ts";
import { SIGNING_KEY_SETTING } from "../../../../lib/gel/settings/branch-secrets.ts";
import type { ConfigEntry, Slot, Value } from "../../../../lib/gel/settings/config.ts";

type Given = Record<string, string | number | boolean | string[] | SecretKeyRef | undefined>;
type Reveal = (ref: SecretKeyRef) => string;

const SMTP_NAME = "gel-operator";
export const SMTP_SLOT: Slot = { type: "cfg::SMTPProviderConfig", where: { field: "name", equals: SMTP_NAME } };

/** The fields whose name in Gel is not ours in snake case. */
const RENAMED: Record<string, string | undefined> = {
  secretRef: "secret",
  passwordSecretRef: "password",
  signingSecretRef: "signing_secret_key",
};

const CASTS: Record<string, string | undefined> = {
  tokenTimeToLive: "std::duration",
  indexerNaptime: "std::duration",
  timeoutPerEmail: "std::duration",
  timeoutPerAttempt: "std::duration",
  verificationMethod: "ext::auth::VerificationMethod",
  events: "ext::auth::WebhookEvent",
  apiStyle: "ext::ai::ProviderAPIStyle",
  security: "cfg::SMTPSecurity",
};

/** The auth, AI and mail parts of `spec.config` in Gel's terms. `reveal` gives the value of a Secret's key. */
export function providerEntries({ auth, ai, smtp }: BranchConfig, reveal: Reveal): ConfigEntry[] {
  const fieldsOf = (given: Given): [string, Value][] =>
    Object.entries(given).flatMap(([field, value]) =>
      value === undefined ? [] : [[gelName(field), valueOf(field, value, reveal)]],
    );
  const settings = (owner: string, given: Given): ConfigEntry[] =>
    fieldsOf(given).map(([field, value]) => ({ setting: `${owner}::${field}`, value }));
  /** With no identifying field, the type has at most one object. */
  const object = (type: string, given: Given | undefined, field?: "name" | "url"): ConfigEntry[] => {
    const equals = field && given?.[field];
    const identifiedBy = field && typeof equals === "string" ? { field, equals } : undefined;
    return given ? [{ type, identifiedBy, fields: Object.fromEntries(fieldsOf(given)) }] : [];
  };

  const { emailPassword, magicLink, webAuthn, oauth = [], oidc = [], ...beyondProviders } = auth ?? {};
  const { signingKeySecretRef, ui, webhooks = [], ...authSettings } = beyondProviders;
  const { openai, anthropic, mistral, ollama, custom = [], ...aiSettings } = ai ?? {};
  return [
    ...settings("ext::auth::AuthConfig", authSettings),
    ...(signingKeySecretRef ? [{ setting: SIGNING_KEY_SETTING, value: reveal(signingKeySecretRef) }] : []),
    ...object("ext::auth::EmailPasswordProviderConfig", emailPassword),
    ...object("ext::auth::MagicLinkProviderConfig", magicLink),
    ...object("ext::auth::WebAuthnProviderConfig", webAuthn),
    ...oauth.flatMap(({ provider, ...client }) => object(`ext::auth::${provider}OAuthProvider`, client)),
    ...oidc.flatMap((provider) => object("ext::auth::OpenIDConnectProvider", provider, "name")),
    ...object("ext::auth::UIConfig", ui),
    ...webhooks.flatMap((webhook) => object("ext::auth::WebhookConfig", webhook, "url")),

    ...settings("ext::ai::Config", aiSettings),
    ...object("ext::ai::OpenAIProviderConfig", openai),
    ...object("ext::ai::AnthropicProviderConfig", anthropic),
    ...object("ext::ai::MistralProviderConfig", mistral),
    ...object("ext::ai::OllamaProviderConfig", ollama),
    ...custom.flatMap((provider) => object("ext::ai::CustomProviderConfig", provider, "name")),

    ...object("cfg::SMTPProviderConfig", smtp && { name: SMTP_NAME, ...smtp }, "name"),
    ...(smtp ? [{ setting: "current_email_provider_name", value: SMTP_NAME }] : []),
  ];
}

/** Every reference to a Secret in the config. */
export function secretRefsOf(config: BranchConfig): SecretKeyRef[] {
  const refs: SecretKeyRef[] = [];
  providerEntries(config, (ref) => String(refs.push(ref)));
  return refs;
}

function gelName(field: string): string {
  return RENAMED[field] ?? field.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

function valueOf(field: string, value: NonNullable<Given[string]>, reveal: Reveal): Value {
  if (typeof value === "object" && !Array.isArray(value)) return reveal(value);
  const cast = CASTS[field];
  return cast === undefined ? value : { cast, text: Array.isArray(value) ? value : String(value) };
}
