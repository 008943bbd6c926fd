import { existsSync } from "node:fs";
import { homedir } from "node:os";
import path from "node:path";

export const MANIFEST_NAMES = ["gel.toml", "edgedb.toml"];

/** The nearest directory, from the working one upwards, that has a manifest. */
export function findProjectRoot(directory = process.cwd()): string | undefined {
  if (MANIFEST_NAMES.some((name) => existsSync(path.join(directory, name)))) return directory;
  const parent = path.dirname(directory);
  return parent === directory ? undefined : findProjectRoot(parent);
}

/** A path in gelctl's own directory, for what it remembers between runs. */
export function statePath(name: string): string {
  const { XDG_STATE_HOME = "", LOCALAPPDATA } = process.env;
  const usual = (process.platform === "win32" && LOCALAPPDATA) || path.join(homedir(), ".local", "state");
  return path.join(path.isAbsolute(XDG_STATE_HOME) ? XDG_STATE_HOME : usual, "gelctl", name);
}

/** A path in the directory where every official client looks for credentials and project links. */
export function configPath(...parts: string[]): string {
  const { LOCALAPPDATA = path.join(homedir(), "AppData", "Local"), XDG_CONFIG_HOME = "" } = process.env;
  if (process.platform === "win32") return path.join(LOCALAPPDATA, "EdgeDB", "config", ...parts);
  if (process.platform === "darwin") return path.join(homedir(), "Library", "Application Support", "edgedb", ...parts);
  const base = path.isAbsolute(XDG_CONFIG_HOME) ? XDG_CONFIG_HOME : path.join(homedir(), ".config");
  return path.join(base, "edgedb", ...parts);
}
