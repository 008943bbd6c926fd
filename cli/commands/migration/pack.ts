import { CONFIG_MAPS } from "../../../lib/kube/kinds.ts";
import { packHistory } from "../../cluster/migrations/config-maps.ts";
import { manifestOf } from "../../cluster/objects/manifest.ts";
import type { ClusterOptions, OutputOptions, SchemaDirOptions } from "../../options.ts";
import { schemaDirOf } from "../../project/manifest.ts";
import { readLocalHistory, requireMigrations } from "../../project/migration-files.ts";
import { counted, tell } from "../../terminal/messages.ts";
import { showManifests } from "../../terminal/output.ts";

interface Options extends ClusterOptions, SchemaDirOptions, OutputOptions {
  name: string;
}

export function run(options: Options): void {
  const { files, migrations } = requireMigrations(readLocalHistory(schemaDirOf(options)));
  const packed = packHistory(files, options.name);
  const { namespace } = options;
  showManifests(
    options,
    packed.map(({ name, ...body }) => manifestOf(CONFIG_MAPS, { name, namespace }, body)),
  );
  const names = packed.map(({ name }) => name).join(", ");
  tell(
    `Packed ${counted(migrations.length, "migration")}. In the Branch, set spec.migrations.configMaps to [${names}]`,
  );
}
