import { parseDuration } from "../crds/constants/duration.ts";
import { parseQuantity } from "../lib/kube/quantity.ts";
import type { OptionDefinition } from "./definition.ts";

export const DURATION_MS = { parse: parseDuration, expected: "a duration such as 90s, 15m, 72h or 7d" };
export const DURATION_TEXT = { ...DURATION_MS, parse: (text: string) => (parseDuration(text) ? text : undefined) };
export const COUNT = {
  parse: (text: string) => (/^\d{1,9}$/.test(text) ? Number(text) : undefined),
  expected: "a whole number",
};
export const ASSIGNMENT = {
  parse: (text: string) => /^\$?([^=]+)=(.*)$/s.exec(text)?.slice(1),
  expected: "it as name=value",
};
export const SIZE = {
  parse: (text: string) => (parseQuantity(text) > 0 ? text : undefined),
  expected: "a size as Kubernetes writes it, such as 20Gi, 1.5Gi or 2e10",
};
export const PORT = {
  parse: (text: string) => (/^\d+$/.test(text) && Number(text) <= 65_535 ? Number(text) : undefined),
  expected: "a port number",
};

export interface ClusterOptions {
  namespace?: string;
  context?: string;
  kubeconfig?: string;
}
/** Every command takes these, anywhere on its line. */
export const CLUSTER: OptionDefinition[] = [
  { flags: "-n, --namespace <name>", help: "the namespace; by default the project's, or the context's" },
  { flags: "--context <name>", help: "the kubeconfig context; by default the project's, or the current one" },
  { flags: "--kubeconfig <file>", help: "the kubeconfig; by default $KUBECONFIG or ~/.kube/config" },
];

export interface TargetOptions extends ClusterOptions {
  instance?: string;
  branch?: string;
}
export const INSTANCE: OptionDefinition = {
  flags: "-I, --instance <instance>",
  help: "the Instance; by default the project's, or the only one",
};
export const BRANCH: OptionDefinition = {
  flags: "-b, --branch <branch>",
  help: "the Branch; by default the project's, or the only one",
};
export const TARGET: OptionDefinition[] = [BRANCH, INSTANCE];

export interface OutputOptions {
  output?: "json" | "yaml";
}
export const OUTPUT: OptionDefinition = {
  flags: "-o, --output <format>",
  help: "print data for a program",
  choices: ["json", "yaml"],
};

export interface ListOptions extends ClusterOptions, OutputOptions {
  allNamespaces?: boolean;
}
export const LIST: OptionDefinition[] = [OUTPUT, { flags: "-A, --all-namespaces", help: "list every namespace" }];

export interface WaitOptions {
  wait?: boolean;
  /** In milliseconds. */
  timeout?: number;
  /** Set by a command that goes on afterwards, and so leaves the last word to a later step. */
  quiet?: boolean;
}
export const TIMEOUT: OptionDefinition = {
  flags: "--timeout <duration>",
  help: "how long to wait; 1h by default",
  value: DURATION_MS,
};
export const WAIT: OptionDefinition[] = [
  { flags: "--wait", help: "follow the operator until it is done, which is the default" },
  { flags: "--no-wait", help: "return as soon as the cluster has the change" },
  TIMEOUT,
];

export interface ChangeOptions extends ClusterOptions, WaitOptions, OutputOptions {
  dryRun?: boolean;
}
export const CHANGE: OptionDefinition[] = [
  { flags: "--dry-run", help: "print the manifest, and change nothing" },
  { ...OUTPUT, help: "the format for --dry-run; yaml by default" },
  ...WAIT,
];

export interface ConfirmOptions {
  yes?: boolean;
  dryRun?: boolean;
}
export const YES: OptionDefinition = { flags: "-y, --yes", help: "do not ask for confirmation" };

export interface ReplaceOptions extends ConfirmOptions {
  confirm?: string[];
}
export const CONFIRM: OptionDefinition = {
  flags: "--confirm <branch>",
  help: "the Branch's name, in place of --yes; a protected one needs it",
  repeatable: true,
};

export interface HookOptions extends TargetOptions {
  skipHooks?: boolean;
}
export const SKIP_HOOKS: OptionDefinition = { flags: "--skip-hooks", help: "do not run the hooks of gel.toml" };

export interface SchemaDirOptions {
  schemaDir?: string;
}
export const SCHEMA_DIR: OptionDefinition = {
  flags: "--schema-dir <dir>",
  help: "where the schema and migrations/ are; by default the project's, or dbschema",
};

export interface CredentialsOptions {
  json?: boolean;
  insecureDsn?: boolean;
  env?: boolean;
  localPort?: number;
}
export const CREDENTIALS: OptionDefinition[] = [
  { flags: "--json", help: "print a credentials file, with the password", conflicts: ["insecureDsn", "env"] },
  { flags: "--insecure-dsn", help: "print a DSN, with the password and the CA in it", conflicts: ["env"] },
  { flags: "--env", help: "print shell exports, with the password" },
  { flags: "--local-port <port>", help: "give the address of `connect --port`, not the Service's", value: PORT },
];
