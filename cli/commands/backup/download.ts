import { existsSync, rmSync, statSync } from "node:fs";
import path from "node:path";
import type { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { REQUESTS } from "../../../crds/constants/labels.ts";
import { DOWNLOAD_PORT, downloadJobName } from "../../../crds/helpers/backup-names.ts";
import { isComplete } from "../../../crds/helpers/backup-status.ts";
import { BACKUPS, INSTANCES } from "../../../crds/constants/kinds.ts";
import type { Backup, BackupStatus } from "../../../crds/schemas/backup.ts";
import { decrypted } from "../../../lib/gel/dump/encryption.ts";
import { BadDump } from "../../../lib/gel/dump/file.ts";
import { missingKey, type Keyring } from "../../../lib/gel/dump/keys.ts";
import { Digester } from "../../../lib/gel/dump/manifest.ts";
import { containerIn, PODS } from "../../../lib/kube/kinds.ts";
import { connectToPod } from "../../../lib/kube/port-forward.ts";
import { formatBytes } from "../../../lib/kube/quantity.ts";
import { DirectoryStore, partialOf } from "../../../lib/store/directory.ts";
import { newToken } from "../../cluster/objects/change.ts";
import { openCluster, type Cluster } from "../../cluster/cluster.ts";
import { whyNot } from "../../cluster/report/health.ts";
import { EXIT, Failure } from "../../failure.ts";
import { shown } from "../../files.ts";
import type { ClusterOptions, WaitOptions } from "../../options.ts";
import { tell } from "../../terminal/messages.ts";
import { withProgress } from "../../terminal/progress.ts";
import { openKeyring, type KeyOptions } from "./keyring.ts";
import { metered } from "./meter.ts";

const POLL_MS = 250;
const DEFAULT_TIMEOUT_MS = 300_000;

export async function run(
  options: ClusterOptions & WaitOptions & KeyOptions & { force?: boolean; keepEncrypted?: boolean },
  name: string,
  file: string,
): Promise<void> {
  if (!options.force && existsSync(file)) throw new Failure(`${shown(file)} exists. Add --force to overwrite it.`);
  const cluster = openCluster(options);
  const backup = await cluster.get(BACKUPS, name);
  if (!isComplete(backup)) throw new Failure(`It is not complete. ${whyNot("Backup", backup)}`);
  const { bytes = 0, sha256, location = "" } = backup.status;
  const keyring = options.keepEncrypted ? undefined : await keyringOf(cluster, options, backup.status);

  const token = newToken();
  await cluster.kube.patch(BACKUPS, backup.metadata, { metadata: { annotations: { [REQUESTS.download]: token } } });
  process.once("exit", () => rmSync(partialOf(file), { force: true }));
  await withProgress("Waiting for the Job that reads the backup.", async (progress) => {
    const chunks = fromJob(cluster, backup, downloadJobName(backup, token), options.timeout ?? DEFAULT_TIMEOUT_MS);
    const checked = new Digester({ bytes, sha256 }).of(metered(chunks, bytes, progress, "Downloading"));
    const content = keyring ? decrypted(checked, keyring) : checked;
    const directory = path.dirname(path.resolve(file));
    await new DirectoryStore(directory, shown(directory), 0o600)
      .write(path.basename(file), content)
      .catch((error: unknown) => {
        throw error instanceof BadDump ? new Failure(`${location} is not as it was written: ${error.message}.`) : error;
      });
  });
  const saved = `Saved ${shown(file)}, ${formatBytes(statSync(file).size)}`;
  if (keyring) tell(`${saved}. It is decrypted, and holds the branch's secrets.`);
  else if (backup.status.encryptedTo) tell(`${saved}, with the SHA-256 of the backup. It is encrypted.`);
  else tell(`${saved}, with the SHA-256 of the backup. It holds the branch's secrets.`);
}

/** `undefined` for a backup that is not encrypted. */
async function keyringOf(cluster: Cluster, options: KeyOptions, backup: BackupStatus): Promise<Keyring | undefined> {
  const { encryptedTo, instance } = backup;
  if (encryptedTo === undefined) return undefined;
  const origin = instance === undefined ? undefined : await cluster.find(INSTANCES, instance);
  const keyring = await openKeyring(cluster, options, origin, backup);
  const missing = missingKey(keyring, encryptedTo);
  if (missing) throw new Failure(missing.message);
  return keyring;
}

/** The Job leaves it to this side to close the connection. */
async function* fromJob(cluster: Cluster, backup: Backup, job: string, timeout: number): AsyncGenerator<Buffer> {
  const deadline = Date.now() + timeout;
  let left = backup.status?.bytes ?? 0;
  let broken: Error | undefined;
  for (let hasStarted = false; !hasStarted;) {
    await sleep(POLL_MS);
    const tunnel = await dial(cluster, job);
    try {
      for await (const chunk of (tunnel ?? []) as AsyncIterable<Buffer>) {
        hasStarted = true;
        yield chunk;
        if ((left -= chunk.length) <= 0) return;
      }
    } catch (error) {
      // Until then, it only means that the Job does not listen yet.
      if (hasStarted) broken = error as Error;
    }
    if (!hasStarted && Date.now() > deadline) {
      const state = whyNot("Backup", await cluster.get(BACKUPS, backup.metadata.name));
      throw new Failure(`Job ${job} has not started after ${timeout / 1000} s. ${state}`, EXIT.timedOut);
    }
  }
  // The stream has ended early, and a Job that has failed says why.
  await sleep(8 * POLL_MS);
  (await dial(cluster, job))?.destroy();
  if (broken) throw broken;
}

async function dial(cluster: Cluster, job: string): Promise<Duplex | undefined> {
  const [pod] = await cluster.list(PODS, `job-name=${job}`);
  const { running, terminated } = containerIn(pod, "download")?.state ?? {};
  if (terminated?.exitCode)
    throw new Failure(`Cannot read the backup: ${terminated.message ?? terminated.reason ?? ""}`);
  return pod && running ? connectToPod(cluster.kube, pod.metadata, DOWNLOAD_PORT) : undefined;
}
