import { parseImage } from "../image.ts";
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

/** What tags such as `7`, `7.1`, `v7.1` and `7.2-rc.1` say. `latest` and `7.0.3` are no versions of Gel. */
export function readTag(image: string | undefined): { major: number; minor?: number } | undefined {
  const [, major, minor] = /^v?([67])(?:\.(\d+))?(?:[-_].*)?$/.exec(parseImage(image ?? "").tag ?? "") ?? [];
  return major === undefined ? undefined : { major: Number(major), minor: minor ? Number(minor) : undefined };
}

export function versionInTag(image: string | undefined): Version | undefined {
  const { major, minor } = readTag(image) ?? {};
  return major === undefined || minor === undefined ? undefined : { major, minor };
}

/** Whether the reference may name another minor version tomorrow. */
export function isFloating(image: string): boolean {
  return !versionInTag(image) && !parseImage(image).digest;
}
