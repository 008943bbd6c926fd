import type { InstanceSpec } from "../../../crds/index.ts";

/** An Instance that was made before these fields had to be stated keeps its behaviour, but could not be applied anew. */
export function unstatedFields({ auth, postgres }: InstanceSpec): string[] {
  const { instances, durability } = postgres?.managed ?? {};
  const warnings = (auth?.roles ?? [])
    .filter(({ branches }) => !branches)
    .map(({ name }) => `Role ${name} may log in to every branch. List its branches, or add branches: ["*"].`);
  if (instances === 2 && !durability) {
    const way = "Add durability: Required to spec.postgres.managed, or durability: Preferred to keep that.";
    warnings.push(`Commits do not wait while the standby is away, so a failover can lose them. ${way}`);
  }
  return warnings;
}
