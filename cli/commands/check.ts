import { ADMIN } from "../../crds/constants/names.ts";
import { roleSecretName } from "../../crds/helpers/names.ts";
import { historyBefore, readRevisions } from "../../lib/gel/migrations/applied.ts";
import { countLosses, describeLoss } from "../../lib/gel/migrations/count.ts";
import { lossesAhead } from "../../lib/gel/migrations/destructive.ts";
import type { Migration } from "../../lib/gel/migrations/migration.ts";
import { assess, planHistory, stepsOf, type Step } from "../../lib/gel/migrations/plan.ts";
import type { Session } from "../../lib/gel/session.ts";
import { formatBytes } from "../../lib/kube/quantity.ts";
import { unlessForbidden } from "../cluster/cluster.ts";
import { packHistory } from "../cluster/migrations/config-maps.ts";
import { branchAccess, openBranch } from "../cluster/login/database.ts";
import { describeStanding } from "../cluster/migrations/history.ts";
import { targetBranch, type BranchTarget } from "../cluster/objects/target.ts";
import { EXIT, Failure } from "../failure.ts";
import type { OutputOptions, SchemaDirOptions, TargetOptions } from "../options.ts";
import { baselineOf } from "../project/baseline.ts";
import { findDrift } from "../project/drift.ts";
import { findProjectLink } from "../project/link.ts";
import { schemaDirOf } from "../project/manifest.ts";
import { checkMasks, masksOf } from "../project/mask-check.ts";
import { readMasks } from "../project/mask-file.ts";
import { readLocalHistory, type LocalHistory } from "../project/migration-files.ts";
import { Schema } from "../project/schema-files.ts";
import { describeFailure } from "../report-failure.ts";
import { counted, paint, type Style } from "../terminal/messages.ts";
import { show } from "../terminal/output.ts";
import { describePlan, losesData } from "../terminal/plan.ts";
import { withProgress } from "../terminal/progress.ts";

interface Options extends TargetOptions, SchemaDirOptions, OutputOptions {
  offline?: boolean;
  since?: string;
  denyDestructive?: boolean;
  mask?: string[];
}

interface Login {
  target: BranchTarget;
  isAdmin: boolean;
}

type Result = "ok" | "warning" | "failed" | "skipped";

const STYLES: Record<Result, Style> = { ok: "green", warning: "yellow", failed: "red", skipped: "dim" };
const CHECKS = ["migrations", "size", "syntax", "login", "history", "schema", "mask", "destructive"] as const;
type Check = (typeof CHECKS)[number];

class Findings {
  private readonly found = new Map<Check, { result: Result; message: string }>();

  note(check: Check, result: Result, message: string): void {
    this.found.set(check, { result, message });
  }

  /** Notes what the work says of its result, or why it failed. */
  async attempt<T>(check: Check, work: () => T | Promise<T>, describe: (value: T) => string): Promise<T | undefined> {
    try {
      const value = await work();
      this.note(check, "ok", describe(value));
      return value;
    } catch (error) {
      this.note(check, "failed", describeFailure(error));
      return undefined;
    }
  }

  all(): { check: Check; result: Result; message: string }[] {
    const skipped = { result: "skipped", message: "It needs an earlier check to pass." } as const;
    // Most projects have no mask.
    return CHECKS.filter((check) => check !== "mask" || this.found.has(check)).map((check) => ({
      check,
      ...(this.found.get(check) ?? skipped),
    }));
  }
}

export async function run(options: Options): Promise<void> {
  const findings = new Findings();
  const schemaDir = schemaDirOf(options);
  const history = await findings.attempt(
    "migrations",
    () => readLocalHistory(schemaDir),
    ({ migrations }) => `${counted(migrations.length, "migration")}, with the right ids and in one chain.`,
  );
  if (history) checkSize(findings, history);
  const schema = await findings.attempt(
    "syntax",
    () => Schema.read(schemaDir),
    ({ files }) => `${counted(files.length, "schema file")}, with every string and bracket closed.`,
  );

  const isOnline = !options.offline && (options.branch ?? options.instance ?? findProjectLink()) !== undefined;
  const online = isOnline ? await checkAgainstBranch(findings, options, history, schema) : undefined;
  if (!isOnline)
    for (const check of ["login", "history", "schema"] as const) findings.note(check, "skipped", "It needs --branch.");
  if (history && online) await checkMasking(findings, options, history.migrations, online.login);
  else if (options.mask) findings.note("mask", "skipped", "It needs --branch, and the history check to pass.");
  if (history) await checkDestructive(findings, history, online?.steps, options);

  const all = findings.all();
  const lines = all.map(({ check, result, message }) => {
    return `${paint(STYLES[result], result.padEnd(8))} ${check.padEnd(12)} ${message.replaceAll("\n", `\n${" ".repeat(22)}`)}`;
  });
  show(options, all, () => lines.join("\n"));
  if (all.some(({ result }) => result === "failed")) process.exitCode = EXIT.failed;
}

function checkSize(findings: Findings, { files }: LocalHistory): void {
  const size = formatBytes(files.reduce((sum, { content }) => sum + content.length, 0));
  const packed = packHistory(files, "");
  if (packed[0]?.data) findings.note("size", "ok", `${size}, which fits one ConfigMap as plain files.`);
  else
    findings.note(
      "size",
      "warning",
      `${size}, which needs gelctl migration pack, and ${counted(packed.length, "ConfigMap")}.`,
    );
}

/** Gives the way from the Branch to the files, if there is one, with how many objects each step touches there. */
async function checkAgainstBranch(
  findings: Findings,
  options: Options,
  history: LocalHistory | undefined,
  schema: Schema | undefined,
): Promise<{ login: Login; steps: Step[] } | undefined> {
  const login = await findings.attempt("login", () => logIn(options), describeLogin);
  if (!login) return undefined;
  using session = login.session;
  if (!history) return undefined;

  const { name } = login.target.branch.metadata;
  const plan = planHistory(await readRevisions(session), history.migrations, history.fixups);
  const extendsIt = plan.kind !== "ahead" && plan.kind !== "diverged";
  const way = extendsIt ? "" : " Take in its migrations, and create yours again on top of them.";
  findings.note("history", extendsIt ? "ok" : "failed", describeStanding(plan, name, "the files") + way);
  if (!extendsIt) return undefined;

  const pending = stepsOf(plan);
  const before = await historyBefore(session, plan, history.migrations);
  const losses = await countLosses(session, lossesAhead(before, pending));

  const compile = async (files: Schema): Promise<void> => {
    const drift = await withProgress("Compiling the schema.", () => findDrift(session, history.migrations, files));
    if (drift) throw new Failure(drift);
  };
  if (!login.isAdmin) findings.note("schema", "skipped", needsAdmin(login));
  else if (schema)
    await findings.attempt(
      "schema",
      () => compile(schema),
      () => "The schema files compile, and match the migrations.",
    );
  const steps = pending.map(({ id }, index) => ({ revision: id, destructive: losses[index]?.map(describeLoss) ?? [] }));
  return { login, steps };
}

/** As admin if the user may read that Secret, and otherwise with the Branch's own role. */
async function logIn(options: Options): Promise<Login & { session: Session }> {
  const target = await targetBranch(options);
  const admin = await unlessForbidden(branchAccess(target, "admin"));
  return { target, isAdmin: admin !== undefined, session: await openBranch(target, admin ? "admin" : "own") };
}

function describeLogin({ target, isAdmin }: Login): string {
  return `Logged in to Branch ${target.branch.metadata.name}${isAdmin ? "" : " with its own role"}.`;
}

/** Gel compiles a schema only for a role that may change it. Any server gives the same answer. */
function needsAdmin({ target: { cluster, branch } }: Login): string {
  const secret = `Secret ${roleSecretName(branch.spec.instance, ADMIN)} in namespace ${cluster.namespace}`;
  return `It needs admin, and you may not get ${secret}. Run this check against a development Branch.`;
}

/** A pull request's own rules are in its files. Without those, the cluster's are checked. */
async function checkMasking(
  findings: Findings,
  options: Options,
  migrations: Migration[],
  login: Login,
): Promise<void> {
  const { target } = login;
  const inCluster = options.mask ? [] : await masksOf(target);
  if (!options.mask && inCluster.length === 0) return;
  if (!login.isAdmin) {
    // A mask that was named must not pass unchecked.
    findings.note("mask", options.mask ? "failed" : "skipped", needsAdmin(login));
    return;
  }
  const check = (): Promise<string[]> => checkMasks(target, migrations, options.mask?.flatMap(readMasks) ?? inCluster);
  const warnings = await findings.attempt(
    "mask",
    () => withProgress("Checking the masks.", check),
    () => "Every stored property has a keep, or a rule that fits it.",
  );
  if (warnings?.length) findings.note("mask", "warning", warnings.join("\n"));
}

async function checkDestructive(
  findings: Findings,
  history: LocalHistory,
  pending: Step[] | undefined,
  { since, denyDestructive }: Options,
): Promise<void> {
  const { migrations } = history;
  const baseline = pending && since === undefined ? undefined : await baselineOf(history, since);
  const judged = baseline ? assess(planHistory(baseline.migrations, migrations), migrations) : (pending ?? []);
  const risky = judged.filter((step) => losesData([step]));
  const verdict =
    risky.length > 0 ? describePlan(risky) : `No step in ${counted(judged.length, "migration")} loses data.`;
  const result = risky.length === 0 ? "ok" : denyDestructive ? "failed" : "warning";
  findings.note("destructive", result, [verdict, baseline?.remark].filter(Boolean).join("\n"));
}
