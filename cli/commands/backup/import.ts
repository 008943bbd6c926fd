import { existsSync, readdirSync, statSync } from "node:fs";
import path from "node:path";
import { RESERVED_PREFIX } from "../../../crds/constants/names.ts";
import { DUMP_EXTENSION } from "../../../crds/helpers/backup-names.ts";
import { shortHash, slugOf } from "../../../crds/helpers/names.ts";
import { BRANCHES } from "../../../crds/constants/kinds.ts";
import { leftOutOf } from "../../../lib/gel/dump/init-script.ts";
import type { Keyring } from "../../../lib/gel/dump/keys.ts";
import { explain } from "../../../lib/gel/errors.ts";
import { openCluster } from "../../cluster/cluster.ts";
import { confirmFor } from "../../cluster/branches/protection.ts";
import { fateOfData, StalledAfterReset } from "../../cluster/branches/reset.ts";
import { targetInstance, type InstanceTarget } from "../../cluster/objects/target.ts";
import { EXIT, Failure, usageFailure } from "../../failure.ts";
import { fileFailure, readText, shown } from "../../files.ts";
import type { ReplaceOptions, TargetOptions, WaitOptions } from "../../options.ts";
import { tell, warn } from "../../terminal/messages.ts";
import { openKeyring, type KeyOptions } from "./keyring.ts";
import { branchNamed, existingReceiver, fill, newReceiver, type Receiver } from "./replace.ts";
import { checkFile, discardUpload, upload } from "./upload.ts";

interface Options extends TargetOptions, ReplaceOptions, WaitOptions, KeyOptions {
  gelName?: string;
  stripSecrets?: boolean;
}

interface Step {
  file: string;
  receiver: Receiver;
}

export async function run(options: Options, source: string): Promise<void> {
  const isDirectory = isDirectoryAt(source);
  const named = options.branch === undefined ? undefined : await openCluster(options).find(BRANCHES, options.branch);
  const target = await targetInstance(options, options.instance ?? named?.spec.instance);
  const { instance } = target;
  if (named && named.spec.instance !== instance.metadata.name) {
    throw usageFailure(`Branch ${named.metadata.name} is on Instance ${named.spec.instance}.`);
  }
  const steps = isDirectory
    ? await stepsForDirectory(target, options, source)
    : [await stepForFile(target, options, source)];
  const leftOut = isDirectory ? describeLeftOut(path.join(source, "init.edgeql")) : [];
  const keyring = await openKeyring(target.cluster, options, instance);

  // A schema takes minutes to restore, so damage is looked for first. A bad file then changes no branch at all.
  const notes: string[] = [];
  const lines: string[] = [];
  for (const { file, receiver } of steps) {
    const { summary, doubts } = await checkFile(file, keyring);
    const fate = receiver.branch
      ? `replaces Branch ${receiver.name}. ${fateOfData(receiver.branch)}`
      : `becomes Branch ${receiver.name}.`;
    lines.push(`${shown(file)} (${summary}) ${fate}`);
    notes.push(...doubts);
  }
  const replaced = steps.flatMap(({ receiver }) => receiver.branch ?? []);
  await confirmFor(replaced, options, [`On Instance ${instance.metadata.name}:`, ...lines].join("\n  "));

  const stalls: Failure[] = [];
  for (const [index, step] of steps.entries()) {
    const stall = await importFile(target, step, keyring, options).catch((error: unknown) => {
      const rest = steps.slice(index + 1).map(({ file }) => shown(file));
      if (rest.length > 0) warn(`These are not imported either: ${rest.join(", ")}`);
      throw error;
    });
    if (stall) stalls.push(stall);
  }
  const secrets = "A dump made without --include-secrets has no signing key, and no auth, AI or mail providers.";
  for (const note of [...notes, ...leftOut, ...(options.stripSecrets || notes.length === 0 ? [] : [secrets])])
    tell(note);
  if (stalls.length > 0) throw new Failure(stalls.map(({ message }) => message).join("\n"), EXIT.stalled);
}

/** Gives what keeps the Branch from being Ready, if its data is in place all the same. */
async function importFile(
  target: InstanceTarget,
  { file, receiver }: Step,
  keyring: Keyring,
  options: Options,
): Promise<Failure | undefined> {
  const { cluster } = target;
  const id = await upload(target, file, keyring, options);
  let stall: Failure | undefined;
  try {
    await fill(cluster, receiver, { upload: id }, options);
  } catch (error) {
    if (!(error instanceof StalledAfterReset)) {
      const { from, reset } = (await cluster.find(BRANCHES, receiver.name))?.spec ?? {};
      if (from?.upload !== id && reset?.from?.upload !== id) await discardUpload(target, id);
      throw error;
    }
    stall = error;
  }
  // An upload can be used once, and a later reset must not look for it.
  const spec = receiver.branch ? { reset: { from: null } } : { from: null };
  await cluster.kube.patch(BRANCHES, { namespace: cluster.namespace, name: receiver.name }, { spec });
  return stall;
}

function isDirectoryAt(source: string): boolean {
  try {
    return statSync(source).isDirectory();
  } catch (error) {
    throw fileFailure("read", source, error);
  }
}

async function stepForFile(target: InstanceTarget, { branch: name, gelName }: Options, file: string): Promise<Step> {
  if (name === undefined) throw usageFailure("Say with --branch which Branch to replace or create.");
  const existing = await target.cluster.find(BRANCHES, name);
  return { file, receiver: existing ? existingReceiver(existing, gelName) : await newReceiver(target, name, gelName) };
}

/** Each branch keeps its name in Gel. */
async function stepsForDirectory(target: InstanceTarget, options: Options, directory: string): Promise<Step[]> {
  if (options.branch ?? options.gelName)
    throw usageFailure("--branch and --gel-name go with one file, not a directory.");
  const { cluster, instance } = target;
  const all = readdirSync(directory);
  // The dump of that name, and those after it, are then missing or from an earlier run.
  const unfinished = all.find((file) => /^\.~.*\.dump\.tmp$/.test(file));
  if (unfinished) {
    const way = "Dump again, into an empty directory.";
    throw new Failure(`${shown(directory)} has ${unfinished}, so gel dump did not finish. ${way}`);
  }
  // macOS leaves a ._ file beside each one that it copies.
  const files = all.filter((file) => DUMP_EXTENSION.test(file) && !file.startsWith("._"));
  const steps: Step[] = [];
  for (const file of files.filter((name) => !name.startsWith(RESERVED_PREFIX)).sort()) {
    const gelName = decodeURIComponent(file.replace(DUMP_EXTENSION, "").replace(/%(?![\da-f]{2})/gi, "%25"));
    if (files.includes(`${file}.age`))
      throw new Failure(`${shown(directory)} has ${file} and ${file}.age. Remove one.`);
    const existing = await branchNamed(cluster, instance.metadata.name, gelName);
    const isFree = slugOf(gelName) === gelName && !(await cluster.find(BRANCHES, gelName));
    const name = isFree ? gelName : `${slugOf(gelName)}-${shortHash([instance.metadata.name, gelName], 6)}`;
    const receiver = existing ? existingReceiver(existing) : await newReceiver(target, name, gelName);
    steps.push({ file: path.join(directory, file), receiver });
  }
  if (steps.length === 0)
    throw new Failure(`${shown(directory)} has no .dump files. Fill it with gel dump --all --format=dir`);
  return steps;
}

function describeLeftOut(script: string): string[] {
  if (!existsSync(script)) return [];
  let roles: string[], settings: string[];
  try {
    ({ roles, settings } = leftOutOf(readText(script)));
  } catch (error) {
    return [`All roles and settings in ${shown(script)} were left out. They cannot be listed: ${explain(error)}`];
  }
  const theirs = roles.filter((role) => !role.startsWith(RESERVED_PREFIX));
  return [
    "The source's admin password was left out. This Instance keeps its own.",
    ...(theirs.length > 0 ? [`Roles left out: ${theirs.join(", ")}. Add those you need to spec.auth.roles.`] : []),
    ...(settings.length > 0 ? [`Settings left out: ${settings.join(", ")}. See spec.config and spec.auth.rules.`] : []),
  ];
}
