import { compareVersions, formatVersion, type Version } from "../../lib/gel/version.ts";
import { Failure } from "../failure.ts";

/** What `server-version` asks for. `least` is absent for any version. */
export interface VersionRange {
  text: string;
  least?: Version;
  exact?: boolean;
}

/** The newest release of each major version that the operator runs. */
const NEWEST: Version[] = [
  { major: 6, minor: 11 },
  { major: 7, minor: 1 },
];

/** Takes the official CLI's spellings, and the ones from Cargo that its manual promises. */
export function parseVersionRange(spelled: string, origin: string): VersionRange {
  const text = spelled.trim();
  if (["*", "", "nightly", "testing", "stable"].includes(text)) return { text };
  const [, operator, major, minor] =
    /^(=|\^|~|>=)?\s*(\d+)(?:\.(?:(\d+)(?:\.\d+)?|[x*]))?(?:-(?:alpha|beta|rc|dev)\.\d+)?(?:\+\w+)?$/.exec(text) ?? [];
  if (major === undefined) throw new Failure(`${origin}: "${text}" is no version. Write "*", "7", "7.1" or "=7.1".`);
  const least = { major: Number(major), minor: Number(minor ?? 0) };
  // Every version that the operator runs is at least that.
  if (operator === ">=" && least.major < 7) return { text };
  return { text, least, exact: minor !== undefined && (operator === "=" || operator === "~") };
}

export function satisfies(version: Version, { least, exact }: VersionRange): boolean {
  if (!least) return true;
  return exact ? compareVersions(version, least) === 0 : version.major === least.major && version.minor >= least.minor;
}

/** `spec.version` for a new Instance, or `undefined` for the operator's default. */
export function versionFor(range: VersionRange, origin: string): string | undefined {
  const { least, text } = range;
  // A project from before Gel 6 names the version that it started on, and its migrations still apply.
  if (!least || (least.major < 6 && !range.exact)) return undefined;
  const newest = NEWEST.find(({ major }) => major === least.major);
  if (!newest)
    throw new Failure(`${origin} asks for Gel ${text}, but the operator runs 6 and 7. Give --server-version 7.`);
  return formatVersion(satisfies(newest, range) ? newest : least);
}
