import { readHistory, type History, type SourceFile } from "../../../lib/gel/migrations/history.ts";
import { InvalidMigrations, parseMigration } from "../../../lib/gel/migrations/migration.ts";
import { pack, unpack } from "../../../lib/gel/migrations/pack.ts";
import { CONFIG_MAPS, configMapEntries, type ConfigMap } from "../../../lib/kube/kinds.ts";
import type { BranchTarget } from "../objects/target.ts";

export interface Packed extends Pick<ConfigMap, "data" | "binaryData"> {
  name: string;
}

/** Client-side `kubectl apply` copies the object, as JSON, into an annotation of at most 256 KiB. */
const PLAIN_BYTES = 200 * 1024;
/** Base64 makes this 192 KiB. */
const PART_BYTES = 144 * 1024;

/** Plain files in one ConfigMap while they fit, and otherwise a pack. The first always has the given name. */
export function packHistory(files: SourceFile[], name: string): Packed[] {
  const texts = files.map((file) => ({ name: file.name, content: parseMigration(file.content, file.origin).text }));
  const data = Object.fromEntries(texts.map((file) => [file.name, file.content]));
  const areKeys = texts.every((file) => /^[\w.-]{1,253}$/.test(file.name));
  if (areKeys && sizeInAnnotation(data) <= PLAIN_BYTES) return [{ name, data }];
  return pack(texts, PART_BYTES).map((part, index) => ({
    name: index === 0 ? name : `${name}-${index + 1}`,
    binaryData: { [part.name]: part.content.toString("base64") },
  }));
}

/** The history that a Branch's ConfigMaps hold, if it has any and they are in order. */
export async function historyInConfigMaps({ cluster, branch }: BranchTarget): Promise<History | undefined> {
  const names = branch.spec.migrations?.configMaps;
  if (!names) return undefined;
  const configMaps = await Promise.all([...new Set(names)].map((name) => cluster.find(CONFIG_MAPS, name)));
  const entries = configMaps.flatMap((configMap) => (configMap ? configMapEntries(configMap) : []));
  try {
    return readHistory(unpack(entries.map(([name, content]) => ({ name, content, origin: name }))), "");
  } catch (error) {
    if (error instanceof InvalidMigrations) return undefined;
    throw error;
  }
}

/** Go's JSON spells each of <, > and & in six bytes, and EdgeQL is full of them. */
function sizeInAnnotation(data: Record<string, string>): number {
  const json = JSON.stringify(data);
  return Buffer.byteLength(json) + 5 * (json.match(/[<>&\u2028\u2029]/g)?.length ?? 0);
}
