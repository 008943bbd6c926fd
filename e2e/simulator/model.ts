import { randomUUID } from "node:crypto";
import { ADMIN } from "../../crds/constants/names.ts";

export const VERSION = "7.1+simulator";
export const DEFAULT_BRANCH = "main";

/** Everything that outlives the process. It is stored as JSON. */
export interface Model {
  branches: Branch[];
  roles: Role[];
  config: Config;
}

export interface Branch {
  id: string;
  name: string;
  content: Content;
}

/** What a transaction can change, and what a copy takes along. */
export interface Content {
  schema: Schema;
  config: Config;
  /** As in Gel, a copy does not take this along. */
  lastMigration?: string;
  /** The rows of the state table, which are the only data. */
  entries: { key: string; value: string }[];
}

/** Only the names of things. Types and permissions have their module in front. */
export interface Schema {
  migrations: { name: string; script: string }[];
  types: string[];
  extensions: string[];
  permissions: string[];
}

export interface Role {
  id: string;
  name: string;
  superuser: boolean;
  passwordHash: string | null;
  permissions: string[];
  branches: string[];
}

export interface Config {
  settings: Record<string, ConfigValue>;
  objects: ConfigObject[];
}

/** A scalar is its text, without its cast. */
export type ConfigValue = string | ConfigValue[] | ConfigObject;

export interface ConfigObject {
  type: string;
  fields: Record<string, ConfigValue>;
}

export function emptySchema(): Schema {
  return { migrations: [], types: [], extensions: [], permissions: [] };
}

export function newBranch(name: string, content?: Content): Branch {
  content ??= { schema: emptySchema(), config: { settings: {}, objects: [] }, entries: [] };
  return { id: randomUUID(), name, content };
}

export function newRole(name: string, superuser: boolean): Role {
  return { id: randomUUID(), name, superuser, passwordHash: null, permissions: [], branches: ["*"] };
}

export function initialModel(): Model {
  return {
    branches: [newBranch(DEFAULT_BRANCH)],
    roles: [newRole(ADMIN, true)],
    config: { settings: {}, objects: [] },
  };
}
