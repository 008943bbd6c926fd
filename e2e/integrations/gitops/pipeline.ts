import { afterAll, beforeAll } from "vitest";
import { readRevisions } from "../../../lib/gel/migrations/applied.ts";
import type { PodTemplate } from "../../../lib/kube/index.ts";
import { hasConda } from "../../cluster/conda.ts";
import { withScratchDir } from "../../cluster/scratch.ts";
import {
  canSpawnOnNode,
  eventually,
  get,
  kubectl,
  loadImage,
  realGel,
  release,
  tagImage,
} from "../../support/cluster.ts";
import { GelAccess } from "../../support/gel.ts";
import { Daemons } from "../daemons.ts";
import { Repository } from "./repository.ts";
import type { Progress, Stage, Tool } from "./tool.ts";

export const STAGES: Stage[] = ["staging", "production"];

/** The example names its namespaces, which only the default release watches. */
export const canRunGitOps: boolean = realGel && canSpawnOnNode && hasConda && !release.shared;

const IMAGE = "registry.example.com/shop";
const PATIENCE = { timeout: 480_000 };

/** examples/gitops, deployed by a real tool for the tests of one file. */
export class Pipeline {
  readonly repository = new Repository();
  private commit = "";

  constructor(readonly tool: Tool) {
    const daemons = new Daemons(this.repository.home);
    const namespaces = [...STAGES, tool.namespace];
    const clear = async (): Promise<void> => {
      await daemons.stop();
      await tool.uninstall();
      await kubectl(["delete", "namespace", "--ignore-not-found", ...namespaces]);
    };
    beforeAll(async () => {
      // A run that was killed leaves its objects behind.
      await clear();
      for (const name of namespaces) await kubectl(["create", "namespace", name]);
      for (const stage of STAGES) await this.useVersion(stage, 1);
      await this.repository.serve(daemons);
      await this.push();
      await tool.install(daemons, this.repository);
    });
    afterAll(clear);
  }

  async push(): Promise<void> {
    this.commit = await this.repository.push();
  }

  /** Sets the application's image in the working tree. */
  async useVersion(stage: Stage, version: number): Promise<void> {
    const idle = await withScratchDir((root) => loadImage("idle", root, { entrypoint: ["node", "-e", IDLE] }));
    await tagImage(idle, `${IMAGE}:${version}`);
    const file = `app/${stage}/kustomization.yaml`;
    this.repository.write({ [file]: this.repository.read(file).replace(/newTag: "\d+"/, `newTag: "${version}"`) });
  }

  async versionIn(stage: Stage): Promise<number> {
    const { spec } = await get<{ spec: { template: PodTemplate } }>("deployment", "shop", stage);
    return Number(spec.template.spec?.containers[0]?.image?.replace(`${IMAGE}:`, ""));
  }

  progress(stage: Stage): Promise<Progress> {
    return this.tool.progress(stage, this.commit);
  }

  async reaches(stage: Stage, state: Progress["state"]): Promise<void> {
    const check = async (): Promise<void> => {
      const now = await this.progress(stage);
      if (now.state !== state) throw new Error(`it is ${now.state}: ${now.message}`);
    };
    await eventually(check, { ...PATIENCE, what: `${stage} to be ${state}` });
  }

  /** Waits for a version of the application, and gives how many migrations its database had at that moment. */
  async migrationsAtRollout(stage: Stage, version: number): Promise<number> {
    await eventually(async () => (await this.versionIn(stage)) === version, { ...PATIENCE, what: "the rollout" });
    return this.migrationsIn(stage);
  }

  async migrationsIn(stage: Stage, branch = "main"): Promise<number> {
    return (await this.gelIn(stage).admin(branch, readRevisions)).length;
  }

  gelIn(stage: Stage): GelAccess {
    return new GelAccess(stage, "app");
  }

  /** Edits the schema, and has gelctl write the migration as the example's README says. */
  async changeSchema(old: string, text: string, { losesData = false } = {}): Promise<void> {
    this.repository.edit("dbschema/default.gel", old, text);
    // The README's command would ask, and there is no terminal here.
    const unasked = `file=$(gelctl migration create --namespace staging --branch staging --allow-unsafe)
echo "      - \${file#dbschema/}" >> dbschema/kustomization.yaml`;
    await (losesData ? this.repository.sh(unasked) : this.repository.follow("Change the schema"));
  }

  /** Moves production's pin in the working tree. */
  async promote(): Promise<void> {
    await this.repository.run(
      "branch promote staging/staging production/production --write deploy/production/database.yaml",
    );
  }
}

const IDLE = "process.on('SIGTERM', () => process.exit()); setInterval(() => {}, 1e6)";
