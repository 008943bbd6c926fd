import { targetBranch } from "../cluster/objects/target.ts";
import { Failure } from "../failure.ts";
import { shown } from "../files.ts";
import { untilStopped } from "../interruption.ts";
import type { HookOptions } from "../options.ts";
import { develop, requireDisposable } from "../project/develop.ts";
import { Hooks } from "../project/hooks.ts";
import { findProjectLink } from "../project/link.ts";
import { requireProject, type Project } from "../project/manifest.ts";
import { connectionForScripts, runScript } from "../project/script.ts";
import { Debounced, watchFiles, type Rule } from "../project/watcher.ts";
import { paint, tell } from "../terminal/messages.ts";

interface Options extends HookOptions {
  migrate?: boolean;
  allowUnsafe?: boolean;
}

export async function run(options: Options): Promise<void> {
  const project = requireProject();
  const migrating = options.migrate ? [await migrationRule(project, options)] : [];
  const rules = [...migrating, ...scriptRules(project, options)];
  if (rules.length === 0)
    throw new Failure(`${shown(project.file)} has no [[watch]] scripts. Add one, or give --migrate.`);

  await watchFiles(rules);
  const stopped = untilStopped();
  tell(`Watching ${project.root}. Ctrl-C ends this.`);
  for (const { job } of migrating) job.trigger();
  await stopped;
}

async function migrationRule({ schemaDir }: Project, options: Options): Promise<Rule> {
  const target = await targetBranch(options);
  requireDisposable(target.branch);
  const hooks = Hooks.for(options);
  const job = new Debounced(() => {
    tell(paint("dim", `Comparing Branch ${target.branch.metadata.name} with the schema files.`, process.stderr));
    return develop(target, schemaDir, hooks, { allowUnsafe: options.allowUnsafe, requireFit: requireDisposable });
  });
  return { root: schemaDir, globs: ["*.gel", "*.esdl", "migrations/*.edgeql", "fixups/*.edgeql"], job };
}

/** Entries with the same script are one rule, so that it never runs beside itself. */
function scriptRules({ root, watch }: Project, options: Options): Rule[] {
  return [...new Set(watch.map(({ script }) => script))].map((script) => ({
    root,
    globs: watch.flatMap((entry) => (entry.script === script ? entry.files : [])),
    job: new Debounced(async () => {
      tell(paint("dim", `watch: ${script}`, process.stderr));
      const hasTarget = (options.branch ?? options.instance ?? findProjectLink()) !== undefined;
      using connection = hasTarget ? await connectionForScripts(() => targetBranch(options)) : undefined;
      const failure = await runScript(script, root, connection?.env);
      if (failure) throw new Failure(`The script ${failure}: ${script}`);
    }),
  }));
}
