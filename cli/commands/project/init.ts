import { existsSync } from "node:fs";
import path from "node:path";
import { gelBranchName } from "../../../crds/helpers/names.ts";
import { BRANCHES, INSTANCES } from "../../../crds/constants/kinds.ts";
import type { Branch } from "../../../crds/schemas/branch.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { parseVersion } from "../../../lib/gel/version.ts";
import { create } from "../../cluster/objects/change.ts";
import { openCluster, type Cluster } from "../../cluster/cluster.ts";
import { otherSourceOf } from "../../cluster/migrations/hand-over.ts";
import { gitOpsOwner } from "../../cluster/objects/manifest.ts";
import type { BranchTarget } from "../../cluster/objects/target.ts";
import { follow } from "../../cluster/objects/wait.ts";
import { Failure } from "../../failure.ts";
import { shown } from "../../files.ts";
import type { ConfirmOptions, HookOptions, WaitOptions } from "../../options.ts";
import { areSkipped, Hooks } from "../../project/hooks.ts";
import { linkProject } from "../../project/link-project.ts";
import { findProjectLink, linkedInstanceName } from "../../project/link.ts";
import { DEFAULT_SCHEMA_DIR, findProject } from "../../project/manifest.ts";
import { readLocalHistory } from "../../project/migration-files.ts";
import { scaffold, writeManifests } from "../../project/scaffold.ts";
import { parseVersionRange, satisfies, versionFor, type VersionRange } from "../../project/server-version.ts";
import { listSome } from "../../suggest.ts";
import { tell, warn } from "../../terminal/messages.ts";
import { ask, canAsk, confirm } from "../../terminal/prompt.ts";
import { applyMigrations } from "../migration/apply.ts";

interface Options extends HookOptions, WaitOptions, ConfirmOptions {
  serverVersion?: string;
  nonInteractive?: boolean;
  migrations?: boolean;
  manifests?: string;
}

export async function run(options: Options): Promise<void> {
  const project = findProject();
  const root = project?.root ?? process.cwd();
  const schemaDir = project?.schemaDir ?? path.join(root, DEFAULT_SCHEMA_DIR);
  const origin = options.serverVersion === undefined && project ? shown(project.file) : "--server-version";
  const range = parseVersionRange(options.serverVersion ?? project?.serverVersion ?? "*", origin);
  // Broken migrations are found before anything is made.
  if (existsSync(schemaDir)) readLocalHistory(schemaDir);
  const foreign = findProjectLink(root) ? undefined : linkedInstanceName(root);
  if (foreign)
    await confirm(
      options,
      `The official CLI has linked this project to its instance ${foreign}. This replaces that link.`,
    );

  const cluster = openCluster(options);
  const names = await chooseNames(cluster, root, options);
  const hooks = new Hooks(areSkipped(options) ? undefined : project);
  await hooks.before("project.init", undefined);
  const instance = await ensureInstance(cluster, names.instance, { range, origin }, options);
  const target = { cluster, branch: await ensureBranch(cluster, names, options) };

  scaffold(
    project?.file ?? path.join(root, "gel.toml"),
    schemaDir,
    options.serverVersion ?? instance.status?.version ?? "*",
  );
  await linkProject(root, target, options);
  const history = readLocalHistory(schemaDir);
  if (history.migrations.length > 0 && options.migrations !== false && mayMigrate(target)) {
    await applyMigrations(target, schemaDir, hooks, options);
  }
  if (options.manifests !== undefined) writeManifests(options.manifests, instance, target.branch, history);
  await hooks.after("project.init", target);
  tell(`This project uses Branch ${names.branch} on Instance ${names.instance}.`);
  tell(`Edit the schema in ${shown(schemaDir)}, then run gelctl migration create and gelctl migration apply.`);
}

interface Names {
  instance: string;
  branch: string;
  /** The name in Gel, if the Branch has to be made. */
  gelName?: string;
}

async function chooseNames(cluster: Cluster, root: string, options: Options): Promise<Names> {
  const [instances, branches] = await Promise.all([cluster.list(INSTANCES), cluster.list(BRANCHES)]);
  const interactive = !options.nonInteractive && canAsk();
  const choose = (
    kind: string,
    existing: { metadata: { name: string } }[],
    suggestion: string,
  ): Promise<string> | string => {
    if (!interactive) return suggestion;
    if (existing.length > 0) tell(`To choose from: ${listSome(existing.map(({ metadata }) => metadata.name))}.`);
    return ask(`Which ${kind}? A new name creates it.`, suggestion);
  };
  tell(`Using namespace ${cluster.namespace} of context ${cluster.context}.`);

  const owner = branches.find(({ metadata }) => metadata.name === options.branch)?.spec.instance;
  const instance =
    options.instance ?? owner ?? (await choose("Instance", instances, cluster.link?.instance ?? nameAfter(root)));
  const own = branches.filter(({ spec }) => spec.instance === instance);
  // Branch objects share a namespace, so only one Instance's can be called main.
  const fresh = branches.some(({ metadata }) => metadata.name === "main") ? `${instance}-main` : "main";
  const main = own.find((branch) => gelBranchName(branch) === "main")?.metadata.name ?? fresh;
  const linked = own.find(({ metadata }) => metadata.name === cluster.link?.branch)?.metadata.name;
  const branch = options.branch ?? (await choose("Branch", own, linked ?? main));

  const taken = branches.find(({ metadata, spec }) => metadata.name === branch && spec.instance !== instance);
  if (taken)
    throw new Failure(`Branch ${branch} is on Instance ${taken.spec.instance}, not ${instance}. Choose another name.`);
  return { instance, branch, gelName: branch === main && branch !== "main" ? "main" : undefined };
}

/** A directory's name as an Instance's: `Mon Café` gives `mon-cafe`. */
function nameAfter(directory: string): string {
  const letters = path.basename(directory).normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  const words = letters
    .replace(/^[^a-z]+/, "")
    .slice(0, 48)
    .match(/[a-z0-9]+/g);
  return words?.join("-") ?? "app";
}

async function ensureInstance(
  cluster: Cluster,
  name: string,
  { range, origin }: { range: VersionRange; origin: string },
  options: Options,
): Promise<Instance> {
  if (range.text === "nightly") warn(`${origin} asks for a nightly build, but the operator runs releases.`);
  const existing = await cluster.find(INSTANCES, name);
  if (existing) await follow(cluster, INSTANCES, existing, options);
  else await create(options, INSTANCES, name, { version: versionFor(range, origin) });

  const instance = await cluster.get(INSTANCES, name);
  const running = parseVersion(instance.status?.version ?? "");
  if (running && !satisfies(running, range)) {
    warn(`${origin} asks for Gel ${range.text}, but Instance ${name} runs ${instance.status?.version ?? ""}.`);
  }
  return instance;
}

async function ensureBranch(cluster: Cluster, { instance, branch, gelName }: Names, options: Options): Promise<Branch> {
  if (!(await cluster.find(BRANCHES, branch))) await create(options, BRANCHES, branch, { instance, name: gelName });
  return cluster.get(BRANCHES, branch);
}

/** Linking a checkout to a Branch that others rely on must not migrate it. */
function mayMigrate(target: BranchTarget): boolean {
  const { metadata, spec } = target.branch;
  const source = gitOpsOwner(metadata) ?? otherSourceOf(target);
  const why = spec.protected ? "is protected" : source && `gets its migrations from ${source}`;
  if (why)
    tell(
      `Branch ${metadata.name} ${why}, so none are applied. For your own copy: gelctl branch switch --create dev --ttl 7d`,
    );
  return !why;
}
