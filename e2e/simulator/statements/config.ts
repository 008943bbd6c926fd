import { ConfigurationError } from "gel/dist/errors/index.js";
import { SETTINGS } from "../../../crds/constants/settings.ts";
import { SIGNING_KEY_SETTING } from "../../../lib/gel/settings/branch-secrets.ts";
import { extensionOf } from "../../../lib/gel/settings/config.ts";
import { literal } from "../../../lib/gel/edgeql.ts";
import type { Config, ConfigObject, ConfigValue } from "../model.ts";
import { Refusal } from "../refusal.ts";
import type { Context, Statement } from "./statement.ts";
import { readObject, readValue } from "./values.ts";

const KNOWN_SETTINGS = [...Object.keys(SETTINGS), "current_email_provider_name"];
const SECRETS = [SIGNING_KEY_SETTING, "secret", "password", "signing_secret_key"];

/** The abstract types that the operator resets, each with the names of its subtypes. */
const SUBTYPES: Record<string, RegExp | undefined> = {
  "ext::auth::OAuthProviderConfig": /^ext::auth::(\w+OAuthProvider|OpenIDConnectProvider)$/,
  "ext::ai::ProviderConfig": /^ext::ai::\w+ProviderConfig$/,
};

export const CONFIG: Statement[] = [
  ...scope("instance", { needs: "instanceConfig", alone: true }, ({ server }) => server.model.config),
  ...scope("current branch", { needs: "branchConfig" }, ({ content }) => content.config),
  {
    text: "select cfg::InstanceConfig.auth.comment",
    run: ({ server }) =>
      server.model.config.objects.flatMap(({ type, fields }) => (type === "cfg::Auth" ? (fields.comment ?? []) : [])),
  },
  {
    text: "select std::json_object_unpack(cfg::get_config_json(sources := ['database'])).0",
    run: ({ content: { config } }) => [...Object.keys(config.settings), "email_providers"],
  },
  {
    text: "select cfg::DatabaseConfig.email_providers { kind := .__type__.name, label := .name }",
    run: ({ content: { config } }) =>
      config.objects.flatMap(({ type, fields }) =>
        type.startsWith("cfg::") ? { kind: type, label: fields.name } : [],
      ),
  },
  {
    text: "select cfg::DatabaseConfig.allow_bare_ddl",
    run: ({ content: { config } }) => [config.settings.allow_bare_ddl ?? "AlwaysAllow"],
  },
  {
    text: "select ext::auth::signing_key_exists()",
    run: (context) => [checked(context, SIGNING_KEY_SETTING) in context.content.config.settings],
  },
];

function scope(
  words: string,
  traits: Pick<Statement, "needs" | "alone">,
  configOf: (context: Context) => Config,
): Statement[] {
  const configure = (text: string, run: Statement["run"]): Statement => ({
    text: `configure ${words} ${text}`,
    ...traits,
    run,
  });
  return [
    configure("set $name := $rest", (context, name) => {
      configOf(context).settings[checked(context, name)] = readValue(context.rest);
    }),
    configure("insert $name { $rest }", (context, type) =>
      configOf(context).objects.push(readObject(checked(context, type), context.rest)),
    ),
    configure("reset $name", (context, name) => reset(configOf(context), checked(context, name), () => true)),
    configure("reset $name filter .$name = $string", (context, type, field, value) =>
      reset(configOf(context), checked(context, type), ({ fields }) => fields[field] === value),
    ),
    { text: `describe ${words} config`, needs: "describe", run: (context) => [describe(words, configOf(context))] },
  ];
}

/** Checks the names of Gel's own settings, and of an extension's only that the branch has the extension. */
function checked({ content }: Context, name: string): string {
  const extension = extensionOf({ setting: name });
  const known = extension
    ? content.schema.extensions.includes(extension)
    : name.startsWith("cfg::") || KNOWN_SETTINGS.includes(name);
  if (!known) throw new Refusal(ConfigurationError, `unrecognized configuration parameter '${name}'`);
  return name;
}

function reset(config: Config, name: string, filter: (object: ConfigObject) => boolean): void {
  const isOfType = ({ type }: ConfigObject): boolean => SUBTYPES[name]?.test(type) ?? type === name;
  config.settings = Object.fromEntries(Object.entries(config.settings).filter(([setting]) => setting !== name));
  config.objects = config.objects.filter((object) => !(isOfType(object) && filter(object)));
}

function describe(words: string, { settings, objects }: Config): string {
  const commands = [
    ...assignments(settings).map((assignment) => `SET ${assignment}`),
    ...objects.map((object) => `INSERT ${showObject(object)}`),
  ];
  return commands.map((command) => `CONFIGURE ${words.toUpperCase()} ${command};\n`).join("");
}

function assignments(values: Record<string, ConfigValue>): string[] {
  return Object.entries(values)
    .map(([name, value]) => `${name} := ${SECRETS.includes(name) ? "{}" : show(value)}`)
    .sort();
}

function show(value: ConfigValue): string {
  if (typeof value === "string") return literal(value).text;
  return Array.isArray(value) ? `{${value.map(show).join(", ")}}` : `(INSERT ${showObject(value)})`;
}

function showObject({ type, fields }: ConfigObject): string {
  return `${type} { ${assignments(fields).join(", ")} }`;
}
