import type { CommandDefinition } from "../definition.ts";
import { OUTPUT, SCHEMA_DIR, SKIP_HOOKS, TARGET } from "../options.ts";

export const toolCommands: CommandDefinition[] = [
  {
    usage: "watch",
    summary: "Run the [[watch]] scripts of gel.toml as files change",
    options: [
      {
        flags: "-m, --migrate",
        help: "also keep a preview, or a Branch with destructive: Allow, in step with the schema files",
      },
      { flags: "--allow-unsafe", help: "with --migrate, also apply changes that lose data, without asking" },
      ...TARGET,
      SKIP_HOOKS,
    ],
    examples: ["watch", "watch --migrate"],
    load: () => import("./watch.ts"),
  },
  {
    usage: "check",
    summary: "Check the migrations and the schema, for CI",
    details:
      "With --branch, or in a linked project, it also checks them against that Branch, which it never changes. Without admin's Secret it uses the Branch's own, and compiles neither the schema nor a mask. With no Branch it needs no cluster.",
    options: [
      SCHEMA_DIR,
      ...TARGET,
      { flags: "--offline", help: "use no cluster", conflicts: ["branch", "instance"] },
      {
        flags: "--since <revision>",
        help: "look for destructive steps after this revision, or initial; by default after the Branch's, or else Git's main branch's",
      },
      { flags: "--deny-destructive", help: "fail on a step that can lose data" },
      {
        flags: "--mask <file>",
        help: "check this mask or Snapshot manifest, in place of the cluster's",
        repeatable: true,
      },
      OUTPUT,
    ],
    examples: ["check --offline", "check --branch production --deny-destructive"],
    load: () => import("./check.ts"),
  },
  {
    usage: "report [instance]",
    summary: "Write a support bundle without secrets or rows",
    details: "It is one YAML file with the objects, events and logs of an Instance, or of the whole namespace.",
    options: [{ flags: "-f, --file <file>", help: "where to write it, or - for standard output" }],
    examples: ["report app"],
    load: () => import("./report.ts"),
  },
  {
    usage: "chart",
    summary: "Print the path of the Helm chart that comes with this gelctl",
    examples: ["chart | xargs helm install gel-operator"],
    load: () => import("./chart.ts"),
  },
  {
    usage: "completion <shell>",
    summary: "Print a completion script",
    choices: ["bash", "zsh", "fish"],
    examples: [
      "completion bash > ~/.local/share/bash-completion/completions/gelctl",
      'completion zsh > "${fpath[1]}/_gelctl"',
      "completion fish > ~/.config/fish/completions/gelctl.fish",
    ],
    load: () => import("./completion.ts"),
  },
];
