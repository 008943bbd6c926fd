import { z } from "zod";
import { keyedList, meaningfulIfEmpty, secretKeyRef, text, withRules } from "./fields.ts";
import { gelDuration, settingsShape } from "./settings.ts";

const requireVerification = z
  .boolean()
  .optional()
  .describe("Whether the address must be verified first. Default: true.");
const verificationMethod = z.enum(["Link", "Code"]).optional().describe("What the mail holds. Gel 7. Default: Link.");

const oauthClient = {
  clientId: text.describe("The application's id at the provider."),
  secretRef: secretKeyRef.describe("The application's secret."),
  additionalScope: text.optional().describe("More scopes to ask for, separated by spaces."),
};

const oauthProvider = z.object({
  provider: z.enum(["Apple", "Azure", "Discord", "GitHub", "Google", "Slack"]).describe("Which provider."),
  ...oauthClient,
});

const oidcProvider = z.object({
  name: text.describe("Identifies the provider in sign-in requests."),
  displayName: text.describe("Shown on its button."),
  issuerUrl: text.describe("The issuer, which serves the discovery document."),
  logoUrl: text.optional().describe("Shown on its button."),
  ...oauthClient,
});

const webhook = z.object({
  url: text.describe("Where the events are posted."),
  events: z
    .array(
      z.enum([
        ...(["IdentityCreated", "IdentityAuthenticated", "EmailFactorCreated", "EmailVerified"] as const),
        ...(["EmailVerificationRequested", "PasswordResetRequested", "MagicLinkRequested"] as const),
        ...(["OneTimeCodeRequested", "OneTimeCodeVerified"] as const),
      ]),
    )
    .min(1)
    .describe("Which events."),
  signingSecretRef: secretKeyRef.optional().describe("A key with which each request is signed."),
});

const auth = z.object({
  signingKeySecretRef: secretKeyRef.optional().describe("Signs tokens; 32 bytes or more. Default: a generated key."),
  allowedRedirectUrls: z.array(text).optional().describe("Prefixes of the URLs that users may be sent back to."),
  tokenTimeToLive: gelDuration.optional().describe("How long an auth token is valid."),
  appName: text.optional().describe("Shown in the UI and in mail."),
  logoUrl: text.optional().describe("Shown in the UI and in mail."),
  darkLogoUrl: text.optional().describe("The logo for a dark theme."),
  brandColor: text.optional().describe("A hex colour for the UI."),
  emailPassword: meaningfulIfEmpty(z.object({ requireVerification, verificationMethod }))
    .optional()
    .describe("Sign-in with a password."),
  magicLink: meaningfulIfEmpty(
    z.object({
      tokenTimeToLive: gelDuration.optional().describe("How long a link is valid."),
      autoSignup: z.boolean().optional().describe("Whether an unknown address signs up. Gel 7."),
      verificationMethod,
    }),
  )
    .optional()
    .describe("Sign-in by mail."),
  webAuthn: z
    .object({
      relyingPartyOrigin: text.describe("The sign-in page's origin."),
      requireVerification,
      verificationMethod,
    })
    .optional()
    .describe("Sign-in with a passkey."),
  oauth: keyedList(oauthProvider, "provider", 6).optional().describe("Built-in OAuth providers."),
  oidc: keyedList(oidcProvider, "name", 16).optional().describe("OpenID Connect providers."),
  ui: z
    .object({
      redirectTo: text.describe("Where users go after signing in."),
      redirectToOnSignup: text.optional().describe("Where they go after signing up."),
    })
    .optional()
    .describe("The built-in sign-in pages."),
  webhooks: keyedList(webhook, "url", 16).optional().describe("Endpoints that are told about auth events."),
});

const apiKey = secretKeyRef.describe("The API key.");
const apiUrl = text.optional().describe("Another address for the API.");
const hostedProvider = z.object({
  secretRef: apiKey,
  apiUrl,
  clientId: text.optional().describe("An organisation or client id."),
});

const customProvider = z.object({
  name: text.describe("The name that a model's `model_provider` annotation gives."),
  displayName: text.optional().describe("Shown in the admin UI."),
  apiUrl: text.describe("The API's address."),
  apiStyle: z.enum(["OpenAI", "Anthropic", "Ollama"]).optional().describe("Whose API it speaks. Default: OpenAI."),
  secretRef: apiKey,
});

const ai = z.object({
  indexerNaptime: gelDuration.optional().describe("The pause between looks for text that needs an embedding."),
  openai: hostedProvider.optional().describe("OpenAI."),
  anthropic: hostedProvider.optional().describe("Anthropic."),
  mistral: hostedProvider.optional().describe("Mistral."),
  ollama: meaningfulIfEmpty(z.object({ apiUrl })).optional().describe("Ollama."),
  custom: keyedList(customProvider, "name", 16).optional().describe("Other providers."),
});

const smtp = withRules(
  z.object({
    host: text.describe("The mail server."),
    port: z.int32().min(1).max(65_535).optional().describe("Default: 587 for STARTTLS, 465 for TLS, and otherwise 25."),
    sender: text.describe("The From address."),
    username: text.optional().describe("For logging in."),
    passwordSecretRef: secretKeyRef.optional().describe("For logging in."),
    security: z
      .enum(["PlainText", "TLS", "STARTTLS", "STARTTLSOrPlainText"])
      .optional()
      .describe("Default: STARTTLS, which sends nothing to a server that lacks it."),
    validateCerts: z.boolean().optional().describe("Whether the server's certificate is checked. Default: true."),
    timeoutPerEmail: gelDuration.optional().describe("For one mail, with its retries."),
    timeoutPerAttempt: gelDuration.optional().describe("For one attempt."),
  }),
  ["has(self.username) || !has(self.passwordSecretRef)", "a password needs a username"],
);

export const branchConfig = z.object({
  ...settingsShape("branch"),
  auth: auth.optional().describe("The auth extension, once the schema has it."),
  ai: ai.optional().describe("The AI extension, once the schema has it."),
  smtp: smtp.optional().describe("The mail server that the auth extension sends through."),
});

export type BranchConfig = z.infer<typeof branchConfig>;
