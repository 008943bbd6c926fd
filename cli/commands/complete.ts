import { BACKUPS, BRANCHES, INSTANCES, SNAPSHOTS } from "../../crds/constants/kinds.ts";
import type { Kind } from "../../lib/kube/objects.ts";
import { isHidden, nameOf, type Definition, type OptionDefinition } from "../definition.ts";
import { CLUSTER, type ClusterOptions } from "../options.ts";
import { print } from "../terminal/messages.ts";

/** Fixed words, or the objects of a kind in the cluster. */
export type Candidates = { words: readonly string[] } | { placeholder: string; options: ClusterOptions };

const KINDS: Record<string, Kind> = {
  instance: INSTANCES,
  branch: BRANCHES,
  backup: BACKUPS,
  snapshot: SNAPSHOTS,
  from: BRANCHES,
  to: BRANCHES,
  other: BRANCHES,
};
const PATIENCE_MS = 3000;

export async function complete(commands: Definition[], words: string[]): Promise<void> {
  // A shell must not hang on a cluster that is away.
  setTimeout(() => process.exit(0), PATIENCE_MS).unref();
  const candidates = candidatesAfter(commands, words.slice(0, -1), words.at(-1) ?? "");
  const all =
    "words" in candidates ? candidates.words : await namesInCluster(candidates.placeholder, candidates.options);
  for (const word of all.filter((candidate) => candidate.startsWith(words.at(-1) ?? ""))) print(word);
}

export function candidatesAfter(commands: Definition[], typed: string[], current: string): Candidates {
  let definition: Definition | undefined;
  let choices: Definition[] | undefined = commands;
  let awaited: OptionDefinition | undefined;
  let position = 0;
  const values: Record<string, string> = {};
  const options = (): OptionDefinition[] => [
    ...(definition && "load" in definition ? (definition.options ?? []) : []),
    ...CLUSTER,
  ];

  // Bash makes a word of the = in --name=value.
  for (const word of typed.flatMap((text) =>
    text === "=" ? [] : text.startsWith("--") ? text.split("=", 2) : [text],
  )) {
    if (word === "--") return { words: [] };
    if (awaited) [values[flagsOf(awaited).at(-1)?.slice(2) ?? ""], awaited] = [word, undefined];
    else if (word.startsWith("-"))
      awaited = options().find((option) => option.flags.includes("<") && flagsOf(option).includes(word));
    else if (!choices) position++;
    else {
      definition = choices.find((choice) => nameOf(choice) === word);
      choices = definition && "commands" in definition ? definition.commands : undefined;
    }
  }

  const { namespace, context, kubeconfig } = values;
  const objects = (usage = ""): Candidates => ({
    placeholder: /[<[](\w+)/.exec(usage)?.[1] ?? "",
    options: { namespace, context, kubeconfig },
  });
  if (awaited) return awaited.choices ? { words: awaited.choices } : objects(awaited.flags);
  if (current.startsWith("-"))
    return { words: [...options().flatMap((option) => flagsOf(option).slice(-1)), "--help"] };
  if (choices) return { words: choices.filter((choice) => !isHidden(choice)).map(nameOf) };
  if (position === 0 && definition && "load" in definition && definition.choices) return { words: definition.choices };
  return objects(definition?.usage.split(" ")[position + 1]);
}

function flagsOf({ flags }: OptionDefinition): string[] {
  return flags.split(/[ ,]+/).filter((part) => part.startsWith("-"));
}

async function namesInCluster(placeholder: string, options: ClusterOptions): Promise<string[]> {
  const kind = KINDS[placeholder];
  if (!kind) return [];
  const { openCluster } = await import("../cluster/cluster.ts");
  return (await openCluster(options).list(kind)).map(({ metadata }) => metadata.name);
}
