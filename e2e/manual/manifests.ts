// The manifests of the manual and the examples, read from where users copy them.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { parseAllDocuments } from "yaml";
import { GROUP } from "../../crds/constants/labels.ts";
import { isRecord } from "../../lib/json.ts";
import type { TestBucket } from "../backup/bucket.ts";

const HEREDOC = /<<'?(\w+)'?\n(.*?)^\1$/ms;

export function tracked(...patterns: string[]): string[] {
  const files = execFileSync("git", ["ls-files", "-co", "--exclude-standard", ...patterns], { encoding: "utf8" });
  return files.split("\n").filter(Boolean);
}

export const PAGES: string[] = tracked("README.md", "docs/*.md", "examples/*.md");

export function objectsIn(yaml: string): Record<string, unknown>[] {
  return parseAllDocuments(yaml)
    .map((document) => document.toJS() as unknown)
    .filter(isRecord);
}

export function isOurs({ apiVersion }: Record<string, unknown>): boolean {
  return String(apiVersion).startsWith(`${GROUP}/`);
}

/** Every YAML block by its page and heading, and every example file that has one of our resources by its path. */
export const MANIFESTS: Map<string, string> = new Map([
  ...PAGES.flatMap(blocksOf),
  ...tracked("examples/*.yaml")
    .map((file) => [file, readFileSync(file, "utf8")] as const)
    .filter(([, yaml]) => objectsIn(yaml).some(isOurs)),
]);

function blocksOf(page: string): [string, string][] {
  const blocks: [string, string][] = [];
  let [heading, count] = ["", 0];
  const parts = readFileSync(page, "utf8").matchAll(/^#+ ([^\n]*)|^ *```(\w*)\n(.*?)^ *```/gms);
  for (const [, title, language = "", text = ""] of parts) {
    if (title !== undefined) [heading, count] = [title, 0];
    else if (/^ya?ml$/.test(language) || text.includes(`apiVersion: ${GROUP}`)) {
      blocks.push([`${page}: ${heading}${++count > 1 ? ` (${count})` : ""}`, HEREDOC.exec(text)?.[2] ?? text]);
    }
  }
  return blocks;
}

export interface Surroundings {
  /** The test's namespace for each that the manual names. */
  namespaces?: Record<string, string>;
  bucket?: TestBucket;
  /** A domain of the test bed, in place of the manual's. The operator connects to every public host. */
  domain?: string;
}

/** A manifest's objects as they are written, except that they name the test's namespaces, bucket and domain. */
export function manifest(
  key: string,
  { namespaces = {}, bucket, domain }: Surroundings = {},
): Record<string, unknown>[] {
  const yaml = MANIFESTS.get(key);
  if (yaml === undefined) throw new Error(`The manual has no manifest "${key}".`);
  const { bucket: name, endpoint, caSecretRef } = bucket?.destination().s3 ?? {};
  const inDomain = (host: unknown): string => {
    if (domain === undefined) throw new Error(`"${key}" has a public host, so its test must give a domain.`);
    return String(host).replace(/\..*/, `.${domain}`);
  };
  const localized = (field: string, value: unknown): unknown => {
    if (field === "namespace") return namespaces[String(value)];
    if (field === "hostname") return inDomain(value);
    if (field === "public" && isRecord(value)) return { ...value, host: inDomain(value.host) };
    if (field !== "s3" || !isRecord(value)) return value;
    if (!bucket) throw new Error(`"${key}" has a bucket, so its test must start one.`);
    return { ...value, bucket: name, endpoint, caSecretRef };
  };
  return JSON.parse(JSON.stringify(objectsIn(yaml), localized)) as Record<string, unknown>[];
}
