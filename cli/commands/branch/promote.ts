import { migrationSourceOf } from "../../../crds/helpers/sources.ts";
import { BRANCHES } from "../../../crds/constants/kinds.ts";
import type { Branch } from "../../../crds/schemas/branch.ts";
import { upTo } from "../../../lib/gel/migrations/history.ts";
import { shortId, type Migration } from "../../../lib/gel/migrations/migration.ts";
import { assess, planHistory, type Revision } from "../../../lib/gel/migrations/plan.ts";
import { isReady, type Health } from "../../../lib/kube/conditions.ts";
import { change } from "../../cluster/objects/change.ts";
import { openCluster } from "../../cluster/cluster.ts";
import { historyInConfigMaps } from "../../cluster/migrations/config-maps.ts";
import { describeStanding, migrationsOf, revisionsOf } from "../../cluster/migrations/history.ts";
import { setMigrationsField } from "../../cluster/migrations/pin.ts";
import { healthOf, whyNot } from "../../cluster/report/health.ts";
import { branchAt, parseReference, type BranchTarget } from "../../cluster/objects/target.ts";
import { isReadyNow, onceObserved, type Goal } from "../../cluster/objects/wait.ts";
import { EXIT, Failure } from "../../failure.ts";
import { editText } from "../../files.ts";
import type { ChangeOptions, ConfirmOptions } from "../../options.ts";
import { counted, indent, tell } from "../../terminal/messages.ts";
import { describePlan, withCosts } from "../../terminal/plan.ts";
import { confirm } from "../../terminal/prompt.ts";
import { approve } from "./approve.ts";

interface Options extends ChangeOptions, ConfirmOptions {
  toRevision?: string;
  approve?: boolean;
  write?: string;
}

interface Offer {
  source: BranchTarget;
  migrations: Migration[];
  revision: string;
}

export async function run(options: Options, from: string, to: string): Promise<void> {
  const cluster = openCluster(options);
  const offer = await readOffer(await branchAt(cluster, from), options.toRevision);
  if (options.write === undefined) return promote(offer, await branchAt(cluster, to), options);

  // The manifest may be for another cluster, in which case there is no plan to show.
  const at = parseReference(cluster, to);
  const branch = await cluster.kube.get(BRANCHES, at);
  if (branch?.status?.revision) tell((await planFor(offer, { cluster: cluster.within(at.namespace), branch })).words);
  const { write: file } = options;
  const fields = options.approve ? ["toRevision", "approvedRevision"] : ["toRevision"];
  editText(file, (text) =>
    fields.reduce((edited, field) => setMigrationsField(edited, file, at, field, offer.revision), text),
  );
  tell(`${file} pins Branch ${at.name} to ${shortId(offer.revision)}. The cluster is unchanged until you apply it.`);
}

async function readOffer({ cluster, branch }: BranchTarget, toRevision: string | undefined): Promise<Offer> {
  const source = { cluster, branch: await onceObserved(cluster, BRANCHES, branch) };
  const { name } = source.branch.metadata;
  if (!isReady(source.branch)) throw new Failure(`Only a Ready Branch is promoted. ${whyNot("Branch", source.branch)}`);
  const migrations: (Migration & Revision)[] = upTo(await migrationsOf(source), toRevision);
  const revision = migrations.at(-1)?.id;
  if (revision === undefined) throw new Failure(`Branch ${name} has no migrations to promote.`);
  // A Branch that takes its migrations from the cluster may have had these added to its files.
  const unreviewed = migrationSourceOf(source.branch) ? undefined : migrations.find(({ generatedBy }) => generatedBy);
  if (unreviewed) {
    const problem =
      unreviewed.generatedBy === "DevMode"
        ? "watch --migrate. Run gelctl migration create"
        : "hand. Run gelctl migration extract";
    throw new Failure(`${unreviewed.origin} was made by ${problem}, then gelctl migration apply.`);
  }
  return { source, migrations, revision };
}

async function planFor(
  { source, migrations }: Offer,
  target: BranchTarget,
): Promise<{ pending: boolean; words: string }> {
  const from = source.branch.metadata.name;
  const to = target.branch.metadata.name;
  const applied = target.branch.status?.applied === undefined ? [] : await revisionsOf(target);
  const fixups = (await historyInConfigMaps(source))?.fixups;
  const plan = planHistory(applied, migrations, fixups);
  const standing = describeStanding(plan, to, from);
  if (plan.kind === "diverged") throw new Failure(`${standing} See gelctl branch diff ${from} ${to}`);
  if (plan.kind === "current" || plan.kind === "ahead")
    return { pending: false, words: `${standing} There is nothing to promote.` };
  const steps = withCosts(assess(plan, migrations), target.branch);
  return {
    pending: true,
    words: `Branch ${to} gets ${counted(steps.length, "migration")} from ${from}:\n${indent(describePlan(steps))}`,
  };
}

async function promote(offer: Offer, target: BranchTarget, options: Options): Promise<void> {
  const { pending, words } = await planFor(offer, target);
  if (!pending) {
    tell(words);
    return;
  }

  const { revision } = offer;
  const hasFiles = (await historyInConfigMaps(target))?.migrations.some(({ id }) => id === revision) ?? false;
  const source = hasFiles ? { spec: {}, words: "" } : following(offer.source, target);
  // An approval also lifts maxLockTime, so it waits until a rehearsal has said what that means.
  const rehearsesFirst = options.approve && !options.dryRun && target.branch.spec.migrations?.maxLockTime !== undefined;
  if (rehearsesFirst && options.wait === false) {
    throw new Failure(
      `Branch ${target.branch.metadata.name} sets maxLockTime, so --approve must wait for its rehearsal. ` +
        "Leave out --no-wait, or leave out --approve and run gelctl branch approve later.",
      EXIT.usage,
    );
  }
  await confirm(options, words + source.words);
  const approvedRevision = options.approve && !rehearsesFirst ? revision : undefined;
  const spec = { migrations: { ...source.spec, toRevision: revision, approvedRevision } };
  if (!rehearsesFirst) {
    await change(target.cluster, BRANCHES, target.branch, options, { spec });
    return;
  }
  const waits = ({ reason }: Health): boolean => reason === "ApprovalRequired";
  const goal: Goal<Branch> = (branch, health) => isReadyNow(branch, health) || waits(health);
  const branch = await change(target.cluster, BRANCHES, target.branch, options, { spec, goal });
  if (branch && waits(healthOf(branch))) await approve({ cluster: target.cluster, branch }, { ...options, revision });
}

/** The change that makes `target` follow `source`, and what the user should know of it. */
function following(
  { branch: source }: BranchTarget,
  { branch: target }: BranchTarget,
): { spec: object; words: string } {
  const { name, namespace } = source.metadata;
  const targetNamespace = target.metadata.namespace;
  if (namespace !== targetNamespace && !source.spec.allowPromotionTo?.includes(targetNamespace)) {
    throw new Failure(
      `Branch ${name} in namespace ${namespace} does not list ${targetNamespace} in spec.allowPromotionTo.`,
    );
  }
  const back = source.spec.migrations?.promoteFrom;
  if (back?.branch === target.metadata.name && (back.namespace ?? namespace) === targetNamespace) {
    throw new Failure(`Branch ${name} follows ${back.branch}, so the two would wait for each other.`);
  }
  const before = target.spec.migrations?.promoteFrom?.branch ?? migrationSourceOf(target);
  return {
    spec: {
      configMaps: null,
      promoteFrom: { branch: name, namespace: namespace === targetNamespace ? null : namespace },
    },
    words: before === undefined || before === name ? "" : `\nIt then follows ${name}, in place of ${before}.`,
  };
}
