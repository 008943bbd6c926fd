import { existsSync } from "node:fs";
import path from "node:path";
import { parse, TomlError } from "smol-toml";
import { isRecord } from "../../lib/json.ts";
import { Failure } from "../failure.ts";
import { readText, shown } from "../files.ts";
import type { SchemaDirOptions } from "../options.ts";
import { findProjectRoot, MANIFEST_NAMES } from "./location.ts";

export interface WatchScript {
  files: string[];
  script: string;
}

/** What gel.toml says. */
export interface Project {
  root: string;
  file: string;
  schemaDir: string;
  serverVersion: string;
  /** Commands by names such as `schema.update.after`. */
  hooks: Record<string, string>;
  watch: WatchScript[];
}

export const DEFAULT_SCHEMA_DIR = "dbschema";

export function findProject(root = findProjectRoot()): Project | undefined {
  if (root === undefined) return undefined;
  const [file, twin] = MANIFEST_NAMES.map((name) => path.join(root, name)).filter((name) => existsSync(name));
  if (file === undefined) return undefined;
  const text = readText(file);
  if (twin !== undefined && readText(twin) !== text) {
    throw new Failure(`${shown(file)} and ${shown(twin)} differ. Keep only gel.toml.`);
  }
  return parseManifest(text, file);
}

export function requireProject(): Project {
  const project = findProject();
  if (!project) throw new Failure("There is no gel.toml here or in a parent directory. Run gelctl project init.");
  return project;
}

export function schemaDirOf({ schemaDir }: SchemaDirOptions): string {
  return schemaDir ?? findProject()?.schemaDir ?? DEFAULT_SCHEMA_DIR;
}

export function parseManifest(text: string, file: string): Project {
  const wrong = (key: string, expected: string): never => {
    throw new Failure(`${shown(file)}: ${key} must be ${expected}.`);
  };
  const tableAt = (value: unknown = {}, key = ""): Record<string, unknown> =>
    isRecord(value) ? value : wrong(key, "a table");
  const textAt = (value: unknown, key: string): string =>
    typeof value === "string" ? value : wrong(key, "text in quotes");
  const listAt = (value: unknown, key: string, expected: string): unknown[] =>
    Array.isArray(value) ? value : wrong(key, expected);
  const hooksIn = (value: unknown, key: string): [string, string][] =>
    isRecord(value)
      ? Object.entries(value).flatMap(([name, inner]) => hooksIn(inner, key === "" ? name : `${key}.${name}`))
      : [[key, textAt(value, `hooks.${key}`)]];

  const { instance, edgedb, project, hooks, watch = [] } = parseToml(text, file);
  const root = path.dirname(file);
  const schemaDir = textAt(tableAt(project, "project")["schema-dir"] ?? DEFAULT_SCHEMA_DIR, "project.schema-dir");
  return {
    root,
    file,
    schemaDir: path.resolve(root, schemaDir),
    serverVersion: textAt(tableAt(instance ?? edgedb, "instance")["server-version"] ?? "*", "instance.server-version"),
    hooks: Object.fromEntries(hooksIn(tableAt(hooks, "hooks"), "")),
    watch: listAt(watch, "watch", "written as [[watch]]").map((entry) => {
      const { files, script } = tableAt(entry, "watch");
      const globs = listAt(files, "watch.files", 'a list, such as ["queries/*.edgeql"]');
      return { files: globs.map((glob) => textAt(glob, "watch.files")), script: textAt(script, "watch.script") };
    }),
  };
}

function parseToml(text: string, file: string): Record<string, unknown> {
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const cause = error.message.replace(/^Invalid TOML document: |\n.*/gs, "");
    throw new Failure(`${shown(file)}:${error.line}:${error.column}: ${cause}\n${error.codeblock.trimEnd()}`);
  }
}
