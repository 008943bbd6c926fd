import { adminIdQuery, FINDINGS } from "../worker/data-check.ts";
import { GUARD_PREAMBLE } from "./start-preamble.ts";

export const DATA_MOUNT = "/data";

const DATA = `${DATA_MOUNT}/gel`;
/** Exists from before a first boot until the server has started, and so never once a pod has been ready. */
const UNFINISHED = `${DATA_MOUNT}/first-boot-unfinished`;
const STATUS = "/tmp/gel/status";
const FINISH = `rm -f ${UNFINISHED} && sync ${DATA_MOUNT}`;

/**
 * Postgres insists on owning its directory, and only root could change the owner. So after a change of user the files
 * move to a new directory, which a start that was cut short takes up again. fsGroup has made them writable.
 */
const TAKE_OVER = `while [ -d ${DATA}.previous ] || { [ -d ${DATA} ] && [ ! -O ${DATA} ]; }; do
  [ -d ${DATA}.previous ] || mv ${DATA} ${DATA}.previous
  mkdir -p ${DATA}
  for file in ${DATA}.previous/* ${DATA}.previous/.[!.]*; do [ ! -e "$file" ] || mv "$file" ${DATA}/; done
  rm -d ${DATA}.previous
  sync ${DATA_MOUNT} ${DATA}
done`;

/**
 * Postgres runs first without Gel, in single-user mode. That finishes a crash recovery, for which Gel would allow only a
 * minute, and tells whose data this is. Where it fails, Gel meets the same error and reports it.
 */
const RUN_POSTGRES_ALONE = `postgres=$(bundled postgres) || read -r postgres _ 2>/dev/null <${DATA}/postmaster.opts || :
  alone() {
    printf '%s\\n' "$1" >/tmp/gel/sql
    shift
    "$postgres" --single -D ${DATA} -c exit_on_error=on -c statement_timeout=0 -c log_checkpoints=off "$@" \\
      postgres </tmp/gel/sql >/dev/null &
    wait $!
  }
  if [ -x "$postgres" ] && alone "copy (${adminIdQuery("[^_]+")}) to '/tmp/gel/id'" -c shared_buffers=128MB; then
    accept "$(cat /tmp/gel/id)"
  fi`;

/**
 * Gel changes a setting only while it runs, so those that keep it from starting are reset here: a `shared_buffers`
 * beyond the memory, a limit on queries of under a second, and limits of under ten once a start of this pod has failed.
 * The operator sets the spec's again.
 */
const RESET_FATAL_SETTINGS = `if [ -e /tmp/gel/id ]; then
  setting() { "$postgres" -D ${DATA} -C "$1"; }
  reset() { echo "Resetting $1, with which Gel cannot start." >&2; alone "alter system reset $1" -c shared_buffers=128MB; }
  read -r _ kib _ </proc/meminfo
  limit=$(cat /sys/fs/cgroup/memory.max 2>/dev/null) || limit=max
  if [ "$limit" != max ] && [ $((limit / 1024)) -lt "$kib" ]; then kib=$((limit / 1024)); fi
  if [ "$(setting shared_buffers)" -gt $((kib / 8)) ]; then reset shared_buffers; fi
  case $(setting statement_timeout) in [1-9] | [1-9]? | [1-9]??) reset statement_timeout; esac
  for name in $limits; do
    case $(setting $name) in [1-9] | [1-9]? | [1-9]?? | [1-9]???) reset $name; esac
  done
fi`;

/** It comes first, since the preamble clears away what the last container has left. */
const NOTE_FAILED_START = `limits=
if [ -d /tmp/gel ] && [ ! -s ${STATUS} ]; then limits="statement_timeout idle_in_transaction_session_timeout"; fi`;

/**
 * Succeeds if the server, whose command line is in "$@", may start on the volume.
 *
 * - The lock keeps a second pod off the volume, which makes it safe to remove a stale postmaster.pid.
 * - A first boot that is cut short cannot be resumed, so it starts over. A mark tells that, where booting aside and
 *   renaming would take a second start of the server.
 * - Postgres refuses a group-writable data directory, which fsGroup makes.
 */
export const OPEN_VOLUME = `${GUARD_PREAMBLE}
if [ -d ${DATA} ] && [ ! -w ${DATA} ]; then
  refuse "FATAL: The data belongs to user $(stat -c %u ${DATA}), and this volume ignores fsGroup. Set podTemplate.securityContext.runAsUser to that user."
fi
exec 9>${DATA_MOUNT}/lock
flock 9 & wait $!
if [ -e ${DATA_MOUNT}/PG_VERSION ]; then
  refuse "FATAL: The volume has a Postgres directory at its top, which no Instance has made. Move its data in with gelctl backup import."
fi
${TAKE_OVER}
if [ -e ${UNFINISHED} ] || [ ! -s ${DATA}/PG_VERSION ]; then [ -z "$expected" ] || refuse "${FINDINGS.empty}"; fi
if [ -e ${UNFINISHED} ]; then rm -rf ${DATA}; fi
if [ -d ${DATA} ]; then
  chmod 700 ${DATA}
  rm -f ${DATA}/postmaster.pid
  ${RUN_POSTGRES_ALONE}
fi
`;

/** It removes the mark itself, as the startup probe does, so that the data never depends on a kubelet having run that. */
export const START_ON_VOLUME = `${NOTE_FAILED_START}
${OPEN_VOLUME}${RESET_FATAL_SETTINGS}
if [ ! -d ${DATA} ]; then
  : >${UNFINISHED}
  sync ${DATA_MOUNT}
  mkdir -m 700 ${DATA}
  (until [ -s ${STATUS} ]; do sleep 0.2; done; ${FINISH}) &
fi
"$@" --data-dir=${DATA} --emit-server-status=${STATUS} &
trap 'kill $!; wait $!; exit' TERM
wait $! || { code=$?; [ ! -e ${UNFINISHED} ] || first_boot_failed; exit $code; }
`;

/** Leaves `yes` as its termination message if the kubelet gives the volume to the pod's fsGroup, which is "$0". */
export const HONOURS_FS_GROUP = `[ -g ${DATA_MOUNT} ] && [ "$(stat -c %g ${DATA_MOUNT})" = "$0" ] && printf yes >/dev/termination-log || :`;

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
 * Drops the invalid databases of an embedded Postgres, and leaves their names as its termination message. The command
 * line that the last start recorded tells where the image has its Postgres.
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
