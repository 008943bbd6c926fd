import { edgeql } from "./edgeql.ts";
import type { Session } from "./session.ts";

export interface Version {
  major: number;
  minor: number;
}

/** Reads the first `major.minor` in a text such as `7.1+08db576`. */
export function parseVersion(text: string): Version | undefined {
  const [, major, minor] = /(\d+)\.(\d+)/.exec(text) ?? [];
  return major === undefined ? undefined : { major: Number(major), minor: Number(minor) };
}

export function formatVersion({ major, minor }: Version): string {
  return `${major}.${minor}`;
}

export function compareVersions(a: Version, b: Version): number {
  return a.major - b.major || a.minor - b.minor;
}

export async function readVersion(session: Session): Promise<Version> {
  const [text = ""] = await session.query<string>(edgeql`select sys::get_version_as_str()`);
  const version = parseVersion(text);
  if (!version) throw new Error(`the server reports the version ${JSON.stringify(text)}`);
  return version;
}

export function versionInTag(image: string | undefined): Version | undefined {
  return parseVersion(/:([67]\.\d+)(?:@|$)/.exec(image ?? "")?.[1] ?? "");
}
