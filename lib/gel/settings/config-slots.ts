// `describe config` would say all this at once, but it misquotes a value with an apostrophe.
import type { Slot } from "./config.ts";
import { edgeql, type EdgeQL } from "../edgeql.ts";
import type { Session } from "../session.ts";

const AUTH = edgeql`extensions[is ext::auth::AuthConfig]`;

/** The settings that hold objects, each with the way to them, and to what they are called. */
const OBJECTS: Record<string, { path: EdgeQL; label: EdgeQL } | undefined> = {
  email_providers: { path: edgeql`email_providers`, label: edgeql`.name` },
  "ext::auth::AuthConfig::providers": { path: edgeql`${AUTH}.providers`, label: edgeql`.name` },
  "ext::auth::AuthConfig::ui": { path: edgeql`${AUTH}.ui`, label: edgeql`''` },
  "ext::auth::AuthConfig::webhooks": { path: edgeql`${AUTH}.webhooks`, label: edgeql`.url` },
  "ext::ai::Config::providers": { path: edgeql`extensions[is ext::ai::Config].providers`, label: edgeql`.name` },
};

/** The types that can have several objects, each with the field that tells them apart. */
const IDENTIFIED_BY: Record<string, string | undefined> = {
  "cfg::SMTPProviderConfig": "name",
  "ext::ai::CustomProviderConfig": "name",
  "ext::auth::OpenIDConnectProvider": "name",
  "ext::auth::WebhookConfig": "url",
};

/** Every place in a branch's own configuration that is filled. */
export async function listSlots(session: Session): Promise<Slot[]> {
  const slots: Slot[] = [];
  const names = edgeql`select std::json_object_unpack(cfg::get_config_json(sources := ['database'])).0`;
  for (const setting of await session.query<string>(names)) {
    const objects = OBJECTS[setting];
    if (!objects) {
      slots.push({ setting });
      continue;
    }
    const query = edgeql`select cfg::DatabaseConfig.${objects.path} { kind := .__type__.name, label := ${objects.label} }`;
    for (const { kind, label } of await session.query<{ kind: string; label: string }>(query)) {
      const field = IDENTIFIED_BY[kind];
      slots.push({ type: kind, where: field === undefined ? undefined : { field, equals: label } });
    }
  }
  return slots;
}
