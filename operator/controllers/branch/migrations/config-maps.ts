import { LRUCache } from "lru-cache";
import { readHistory, refuseOversized, type History, type SourceFile } from "../../../../lib/gel/migrations/history.ts";
import { InvalidMigrations } from "../../../../lib/gel/migrations/migration.ts";
import { unpack } from "../../../../lib/gel/migrations/pack.ts";
import { CONFIG_MAPS, configMapEntries, type ConfigMap } from "../../../../lib/kube/index.ts";
import { Stalled, type Reader } from "../../../runtime/index.ts";

/** Many previews share one ConfigMap, which is then verified once for each of its versions. */
const verified = new LRUCache<string, History>({
  maxSize: 8 * 1024 * 1024,
  sizeCalculation: ({ migrations }) => migrations.reduce((sum, { text }) => sum + text.length + 256, 1),
});

/** The verified history in some ConfigMaps. */
export async function loadHistory(reader: Reader, names: string[]): Promise<History> {
  const place = `ConfigMap ${[...new Set(names)].join(", ")}`;
  try {
    const configMaps = await fetchAll(reader, names, place);
    const key = configMaps.map(({ metadata }) => `${metadata.uid ?? ""}@${metadata.resourceVersion ?? ""}`).join();
    const history = verified.get(key) ?? verify(configMaps, place);
    verified.set(key, history);
    return history;
  } catch (error) {
    throw error instanceof InvalidMigrations ? new Stalled("InvalidMigrations", error.message) : error;
  }
}

/** Stops at the limit, since a Branch can list more than the operator has memory for. */
async function fetchAll(reader: Reader, names: string[], place: string): Promise<ConfigMap[]> {
  const configMaps: ConfigMap[] = [];
  let bytes = 0;
  for (const name of new Set(names)) {
    const configMap = await reader.fetch(CONFIG_MAPS, name);
    if (!configMap) {
      const way = `Create it: kubectl create configmap ${name} --from-file=dbschema/migrations`;
      throw new Stalled(
        "ConfigMapNotFound",
        `ConfigMap ${name} does not exist in namespace ${reader.namespace}. ${way}`,
      );
    }
    for (const text of Object.values(configMap.data ?? {})) bytes += Buffer.byteLength(text);
    for (const text of Object.values(configMap.binaryData ?? {})) bytes += Buffer.byteLength(text, "base64");
    refuseOversized({ bytes }, place);
    configMaps.push(configMap);
  }
  return configMaps;
}

function verify(configMaps: ConfigMap[], place: string): History {
  const history = readHistory(unpack(configMaps.flatMap(filesIn)), place);
  if (history.migrations.length > 0) return history;
  throw new InvalidMigrations(
    place,
    "no key is a migration, such as 00001-m1abcde.edgeql. Was it made from the right folder?",
  );
}

function filesIn(configMap: ConfigMap): SourceFile[] {
  return configMapEntries(configMap).map(([name, content]) => ({
    name,
    content,
    origin: `ConfigMap ${configMap.metadata.name}, key ${name}`,
  }));
}
