export const DATA_MOUNT = "/data";

/**
 * Starts the server, whose command line is in "$@", on the volume. The text is part of the pod template:
 * changing it restarts every database.
 *
 * - The lock keeps a second pod off the volume, which makes it safe to remove a stale postmaster.pid.
 * - A first boot that is cut short cannot be resumed, so it happens aside and becomes the data by a rename.
 * - Postgres refuses a group-writable data directory, which fsGroup makes.
 * - A shell that is process 1 ignores SIGTERM unless it traps it, and runs traps only while it waits.
 */
export const START_ON_VOLUME = `set -eu
trap 'exit 143' TERM
exec 9>${DATA_MOUNT}/lock
flock 9 & wait $!
rm -rf /tmp/gel && mkdir /tmp/gel
if [ ! -d ${DATA_MOUNT}/gel ]; then
  rm -rf ${DATA_MOUNT}/first-boot
  "$@" --data-dir=${DATA_MOUNT}/first-boot --bootstrap-only & wait $!
  mv ${DATA_MOUNT}/first-boot ${DATA_MOUNT}/gel
  sync ${DATA_MOUNT}
fi
chmod 700 ${DATA_MOUNT}/gel
rm -f ${DATA_MOUNT}/gel/postmaster.pid
exec "$@" --data-dir=${DATA_MOUNT}/gel
`;

export const START_ON_POSTGRES = `set -eu
rm -rf /tmp/gel && mkdir /tmp/gel
exec "$@"
`;

/** Gel keeps running, and never recovers, when its embedded Postgres has died. */
export const POSTGRES_IS_ALIVE = `read pid <${DATA_MOUNT}/gel/postmaster.pid && kill -0 "$pid"`;
