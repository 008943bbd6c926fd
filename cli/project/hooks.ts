import type { BranchTarget } from "../cluster/objects/target.ts";
import { Failure } from "../failure.ts";
import { shown } from "../files.ts";
import type { ChangeOptions, HookOptions } from "../options.ts";
import { suggest } from "../suggest.ts";
import { paint, tell, warn } from "../terminal/messages.ts";
import { findProject, type Project } from "./manifest.ts";
import { connectionForScripts, runScript } from "./script.ts";

type HookEvent = "project.init" | "branch.switch" | "branch.wipe" | "migration.apply";

const KNOWN = [
  "project.init",
  "branch.switch",
  "branch.wipe",
  "migration.apply",
  "schema.update",
  "config.update",
].flatMap((event) => [`${event}.before`, `${event}.after`]);

/** The `[hooks]` of a project, or none. */
export class Hooks {
  constructor(
    private readonly project: Project | undefined,
    /** Without waiting, the work is not done when the command ends. */
    private readonly waits = true,
  ) {
    for (const name of Object.keys(project?.hooks ?? {}).filter((hook) => !KNOWN.includes(hook))) {
      warn(`${shown(project?.file ?? "")}: there is no hook ${name}. ${suggest(name, KNOWN)}`);
    }
  }

  /** Hooks are about the project's own database, so a flag that chooses one turns them off. */
  static for(options: HookOptions & ChangeOptions): Hooks {
    const { instance, branch, namespace, context, kubeconfig, dryRun, wait } = options;
    const chosen = (instance ?? branch ?? namespace ?? context ?? kubeconfig) !== undefined;
    return new Hooks(chosen || dryRun || areSkipped(options) ? undefined : findProject(), wait !== false);
  }

  before(event: HookEvent, target: BranchTarget | undefined): Promise<void> {
    return this.fire(event, "before", target);
  }

  async after(event: HookEvent, target: BranchTarget): Promise<void> {
    if (this.waits) await this.fire(event, "after", target);
  }

  async around(event: HookEvent, target: BranchTarget, work: () => Promise<unknown>): Promise<void> {
    await this.before(event, target);
    await work();
    await this.after(event, target);
  }

  private async fire(event: HookEvent, moment: "before" | "after", target: BranchTarget | undefined): Promise<void> {
    const { project } = this;
    const names = (event === "project.init" ? [event] : [event, "schema.update"]).map((name) => `${name}.${moment}`);
    const due = names.flatMap((name) => (project?.hooks[name] ? [{ name, script: project.hooks[name] }] : []));
    if (!project || due.length === 0) return;

    using connection = target && (await connectionForScripts(() => Promise.resolve(target)));
    for (const { name, script } of due) {
      tell(paint("dim", `hook ${name}: ${script}`, process.stderr));
      const failure = await runScript(script, project.root, connection?.env);
      const outcome = moment === "before" ? "The command did not go ahead" : "The command's own work is done";
      if (failure) throw new Failure(`The hook ${name} in ${shown(project.file)} ${failure}. ${outcome}.`);
    }
  }
}

/** A hook that calls gelctl must not set itself off again. */
export function areSkipped({ skipHooks }: HookOptions): boolean {
  return (
    skipHooks === true ||
    [process.env.GEL_SKIP_HOOKS, process.env._GEL_IN_HOOK].some((value) => /^(1|true|yes|on)$/i.test(value ?? ""))
  );
}
