export const DEFAULT_STORAGE = "10Gi";
export const DEFAULT_KEEP = 14;
export const DEFAULT_TEMPLATES = 3;
export const DEFAULT_MAX_CONNECTIONS = 40;
export const DEFAULT_TENANT_CONNECTIONS = 8;

/** Gel 7.1 copies branches with pg_dump 17, and takes pgvector below 0.9. A tag with a date is never built again. */
export const DEFAULT_POSTGRES_IMAGE = "ghcr.io/cloudnative-pg/postgresql:17.11-202608170816-standard-trixie";
export const DEFAULT_POSTGRES_INSTANCES = 3;
export const DEFAULT_ARCHIVE_RETENTION = "7d";
export const DEFAULT_BASE_BACKUP_SCHEDULE = "0 2 * * *";
export const DEFAULT_LOCK_TIMEOUT = "500ms";
export const DEFAULT_SPARES = 1;

/** A reset that cannot start, or start again, within this time has failed. So has one whose work ends in this many errors. */
export const RESET_WAIT_MINUTES = 5;
export const RESET_ERRORS = 3;
