import { BACKUPS, BRANCHES, INSTANCES, SNAPSHOTS } from "../../crds/constants/kinds.ts";
import type { BackupSpec } from "../../crds/schemas/backup.ts";
import type { BranchSpec } from "../../crds/schemas/branch.ts";
import type { InstanceSpec } from "../../crds/schemas/instance.ts";
import type { SnapshotSpec } from "../../crds/schemas/snapshot.ts";
import { composeMigration, fileNameOf, INITIAL, type Migration } from "../../lib/gel/migrations/migration.ts";

export function instance(name: string, spec?: Partial<InstanceSpec>): object {
  return { apiVersion: INSTANCES.apiVersion, kind: INSTANCES.kind, metadata: { name }, spec };
}

export function branch(name: string, spec: Partial<BranchSpec> = {}): object {
  return {
    apiVersion: BRANCHES.apiVersion,
    kind: BRANCHES.kind,
    metadata: { name },
    spec: { instance: "app", ...spec },
  };
}

export function backup(name: string, spec: BackupSpec): object {
  return { apiVersion: BACKUPS.apiVersion, kind: BACKUPS.kind, metadata: { name }, spec };
}

export function secret(name: string, values: Record<string, string | Buffer>): object {
  const data = Object.entries(values).map(([key, value]) => [key, Buffer.from(value).toString("base64")] as const);
  return { apiVersion: "v1", kind: "Secret", metadata: { name }, data: Object.fromEntries(data) };
}

/** A chain of migrations, one for each script. */
export function history(...scripts: string[]): Migration[] {
  const migrations: Migration[] = [];
  for (const script of scripts) migrations.push(composeMigration(migrations.at(-1)?.id ?? INITIAL, script, ""));
  return migrations;
}

export function filesOf(migrations: Migration[]): Record<string, string> {
  return Object.fromEntries(migrations.map((migration, index) => [fileNameOf(migration, index + 1), migration.text]));
}

export function configMap(name: string, files: Migration[] | Record<string, string>): object {
  return {
    apiVersion: "v1",
    kind: "ConfigMap",
    metadata: { name },
    data: Array.isArray(files) ? filesOf(files) : files,
  };
}

export function snapshot(name: string, spec: SnapshotSpec): object {
  return { apiVersion: SNAPSHOTS.apiVersion, kind: SNAPSHOTS.kind, metadata: { name }, spec };
}
