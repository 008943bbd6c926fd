import { existsSync } from "node:fs";
import path from "node:path";
import { BRANCHES, INSTANCES } from "../../crds/constants/kinds.ts";
import type { Branch } from "../../crds/schemas/branch.ts";
import type { Instance } from "../../crds/schemas/instance.ts";
import { CONFIG_MAPS } from "../../lib/kube/kinds.ts";
import { packHistory } from "../cluster/migrations/config-maps.ts";
import { manifestOf } from "../cluster/objects/manifest.ts";
import { shown, writeWhole } from "../files.ts";
import { tell } from "../terminal/messages.ts";
import { manifestsText } from "../terminal/output.ts";
import { filesIn, type LocalHistory } from "./migration-files.ts";
import { isSchemaFile } from "./schema-files.ts";

/** Gives a project the files that it lacks. */
export function scaffold(manifest: string, schemaDir: string, serverVersion: string): void {
  writeNew(manifest, `[instance]\nserver-version = "${serverVersion}"\n`);
  const hasSchema = filesIn(schemaDir, isSchemaFile).length > 0;
  // An empty schema beside migrations would make the next one drop everything.
  if (hasSchema || existsSync(path.join(schemaDir, "migrations"))) return;
  writeNew(path.join(schemaDir, "default.gel"), "module default {\n\n}\n");
  writeNew(
    path.join(schemaDir, "futures.gel"),
    "# The scoping rules that Gel recommends for new projects.\nusing future simple_scoping;\n",
  );
}

/** Writes what Git needs to make the same Instance and Branch. */
export function writeManifests(directory: string, instance: Instance, branch: Branch, history: LocalHistory): void {
  const { name } = instance.metadata;
  const packed = history.files.length === 0 ? [] : packHistory(history.files, `${name}-migrations`);
  const configMaps = packed.map(({ name: part }) => part);
  const fromFiles = packed.length > 0 && !branch.spec.migrations?.promoteFrom;
  const migrations = fromFiles ? { ...branch.spec.migrations, configMaps } : branch.spec.migrations;
  const version = instance.spec.external ? undefined : (instance.spec.version ?? instance.status?.version);
  const files = {
    "instance.yaml": [manifestOf(INSTANCES, { name }, { spec: { ...instance.spec, version } })],
    "branch.yaml": [
      manifestOf(BRANCHES, { name: branch.metadata.name }, { spec: { ...branch.spec, migrations, reset: undefined } }),
    ],
    "migrations.yaml": fromFiles
      ? packed.map(({ name: part, ...body }) => manifestOf(CONFIG_MAPS, { name: part }, body))
      : [],
  };
  for (const [file, manifests] of Object.entries(files)) {
    if (manifests.length === 0 || writeNew(path.join(directory, file), manifestsText(manifests))) continue;
    tell(`${shown(path.join(directory, file))} exists, and stays as it is.`);
  }
}

function writeNew(file: string, text: string): boolean {
  if (existsSync(file)) return false;
  writeWhole(file, text);
  tell(`Wrote ${shown(file)}`);
  return true;
}
