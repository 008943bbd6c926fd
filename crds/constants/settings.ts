export interface Setting {
  /** An array lists an enum's values, after the name of its type. */
  type: "boolean" | "integer" | "duration" | "memory" | "strings" | [string, ...string[]];
  /** Where it can be set; both by default. */
  only?: "instance";
  /** Gel fails with an internal error when it is set for the instance. An Instance accepts it, and warns. */
  branchesOnly?: true;
  needsRestart?: true;
  description: string;
}

/** Gel's own settings, by Gel's own names. Those that could cut the operator off, such as the port, are left out. */
export const SETTINGS = {
  allow_bare_ddl: {
    type: ["cfg::AllowBareDDL", "AlwaysAllow", "NeverAllow"],
    description: "Whether DDL may run outside a migration. NeverAllow by default on a Branch with migrations.",
  },
  allow_user_specified_id: { type: "boolean", description: "Whether an insert may set `id`." },
  apply_access_policies: { type: "boolean", description: "Whether access policies apply to EdgeQL." },
  apply_access_policies_pg: { type: "boolean", description: "Whether access policies apply to SQL." },
  auto_rebuild_query_cache_timeout: {
    type: "duration",
    description: "How long a migration may spend on recompiling cached queries.",
  },
  cors_allow_origins: { type: "strings", description: "Origins that browsers may call the HTTP endpoints from, or *." },
  default_transaction_isolation: {
    type: ["sys::TransactionIsolation", "Serializable", "RepeatableRead"],
    description: "The isolation level of transactions that name none.",
  },
  query_execution_timeout: { type: "duration", description: "How long a query may run. Migrations are exempt." },
  session_idle_transaction_timeout: { type: "duration", description: "How long an open transaction may be idle." },
  simple_scoping: { type: "boolean", description: "Whether queries use the scoping rules without path factoring." },
  store_migration_sdl: {
    type: ["cfg::StoreMigrationSDL", "AlwaysStore", "NeverStore"],
    description: "Whether each migration stores the schema that it results in.",
  },
  track_query_stats: {
    type: ["cfg::QueryStatsOption", "All", "None"],
    branchesOnly: true,
    description: "Whether queries are counted in sys::QueryStats. Gel takes it only for a Branch.",
  },
  warn_old_scoping: { type: "boolean", description: "Whether queries that rely on path factoring get a warning." },

  default_statistics_target: { type: "integer", only: "instance", description: "Postgres's statistics detail." },
  effective_cache_size: { type: "memory", only: "instance", description: "The disk cache that the planner assumes." },
  effective_io_concurrency: { type: "integer", only: "instance", description: "Concurrent reads that the disk takes." },
  http_max_connections: { type: "integer", only: "instance", description: "The limit on outgoing HTTP connections." },
  maintenance_work_mem: { type: "memory", only: "instance", description: "Memory for building an index." },
  query_cache_size: {
    type: "integer",
    only: "instance",
    needsRestart: true,
    description: "Compiled queries kept for each branch. Gel 7; restarts the server.",
  },
  query_work_mem: { type: "memory", only: "instance", description: "Memory for each sort or hash of a query." },
  session_idle_timeout: { type: "duration", only: "instance", description: "How long a connection may be idle." },
  shared_buffers: {
    type: "memory",
    only: "instance",
    needsRestart: true,
    description: "Postgres's page cache. Restarts the server.",
  },
} satisfies Record<string, Setting>;

/** Gel hands these to Postgres, or reads them for its whole process, so a tenant cannot have its own. */
export const HOST_SETTINGS: SettingName[] = [
  "default_statistics_target",
  "default_transaction_isolation",
  "effective_cache_size",
  "effective_io_concurrency",
  "maintenance_work_mem",
  "query_cache_size",
  "query_execution_timeout",
  "query_work_mem",
  "session_idle_transaction_timeout",
  "shared_buffers",
];

export type SettingName = keyof typeof SETTINGS;
export type SettingValues = Partial<Record<SettingName, string | number | boolean | string[]>>;

export function settingNamed(name: string): Setting | undefined {
  return (SETTINGS as Record<string, Setting | undefined>)[name];
}
