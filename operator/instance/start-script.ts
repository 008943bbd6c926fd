export const DATA_MOUNT = "/data";

const DATA = `${DATA_MOUNT}/gel`;
/** Exists from before a first boot until the server has started, and so never once a pod has been ready. */
const UNFINISHED = `${DATA_MOUNT}/first-boot-unfinished`;
const STATUS = "/tmp/gel/status";
const FINISH = `rm -f ${UNFINISHED} && sync ${DATA_MOUNT}`;

/**
 * Starts the server, whose command line is in "$@", on the volume. The text is part of the pod template:
 * changing it restarts every database.
 *
 * - The lock keeps a second pod off the volume, which makes it safe to remove a stale postmaster.pid.
 * - A first boot that is cut short cannot be resumed, so it starts over. A mark tells that, where booting aside and
 *   renaming would take a second start of the server. The script removes the mark itself as well as the startup probe,
 *   so that the data never depends on a kubelet having run that.
 * - Postgres refuses a group-writable data directory, which fsGroup makes.
 * - Process 1 ignores SIGTERM unless it has a handler, which the server has only once it serves.
 */
export const START_ON_VOLUME = `set -eu
trap 'exit 143' TERM
rm -rf /tmp/gel && mkdir /tmp/gel
exec 9>${DATA_MOUNT}/lock
flock 9 & wait $!
if [ -e ${UNFINISHED} ]; then rm -rf ${DATA}; fi
if [ ! -d ${DATA} ]; then
  : >${UNFINISHED}
  sync ${DATA_MOUNT}
  mkdir ${DATA}
  (until [ -s ${STATUS} ]; do sleep 0.2; done; ${FINISH}) &
fi
chmod 700 ${DATA}
rm -f ${DATA}/postmaster.pid
"$@" --data-dir=${DATA} --emit-server-status=${STATUS} &
trap 'kill $!; wait $!; exit' TERM
wait $!
`;

export const START_ON_POSTGRES = `set -eu
rm -rf /tmp/gel && mkdir /tmp/gel
exec "$@"
`;

/** Gel keeps running, and never recovers, when its embedded Postgres has died. */
export const POSTGRES_IS_ALIVE = `read pid <${DATA}/postmaster.pid && kill -0 "$pid"`;

/**
 * The startup probe. No client reaches the pod before this has passed, so the mark is gone from the disk before
 * anything worth keeping is written. The live Postgres shows that the status is not an earlier container's.
 */
export const HAS_STARTED = `test -s ${STATUS} && ${POSTGRES_IS_ALIVE} && ${FINISH}`;

const INVALID = "from pg_database where datconnlimit = -2";
/** In Postgres's single-user mode a statement ends with its line, so each character of a name is written as a number. */
const SPELLED =
  "(select string_agg('!+' || lpad(to_hex(ascii(letter)), 6, '0'), '' order by place) " +
  "from regexp_split_to_table(datname, '') with ordinality as letters(letter, place))";

/**
 * Drops the invalid databases of an embedded Postgres, and leaves their names as its termination message. It is no part
 * of the pod template. The command line that the last start recorded tells where the image has its Postgres.
 */
export const FINISH_DROPS_ON_VOLUME = `set -eu
trap 'exit 143' TERM
exec 9>${DATA_MOUNT}/lock
flock 9 & wait $!
chmod 700 ${DATA}
rm -f ${DATA}/postmaster.pid
read -r postgres _ <${DATA}/postmaster.opts
sql() {
  "$postgres" --single -D ${DATA} -c shared_buffers=16MB -c statement_timeout=0 \\
    -c exit_on_error=on -c log_line_prefix= postgres >/dev/null
}
sql <<'END'
copy (select coalesce(string_agg(datname, ', '), '') ${INVALID}) to '/tmp/names'
copy (select 'drop database U&"' || ${SPELLED} || '" uescape ''!''' ${INVALID}) to '/tmp/drops'
END
sql </tmp/drops
cat /tmp/names >/dev/termination-log
`;
