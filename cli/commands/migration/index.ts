import type { GroupDefinition } from "../../definition.ts";
import { ASSIGNMENT, COUNT, OUTPUT, SCHEMA_DIR, SKIP_HOOKS, TARGET, WAIT, YES } from "../../options.ts";

export const migrationCommands: GroupDefinition = {
  usage: "migration",
  summary: "Write and apply migrations",
  commands: [
    {
      usage: "create",
      summary: "Turn the changes in the schema files into the next migration",
      details: "It asks about each change, and prints the new file's path. The branch is not changed.",
      options: [
        {
          flags: "--non-interactive",
          help: "take only the changes that the server is sure of and that lose no data; the default without a terminal",
        },
        { flags: "--allow-unsafe", help: "take the server's best guesses and steps that lose data, without asking" },
        { flags: "--allow-empty", help: "write a migration even if nothing has changed" },
        SCHEMA_DIR,
        ...TARGET,
      ],
      examples: ["migration create", "migration create --non-interactive"],
      load: () => import("./create.ts"),
    },
    {
      usage: "apply",
      summary: "Hand the migration files to the operator, and follow it",
      details:
        "A step that would lose data waits for gelctl branch approve. It asks first if the Branch has had its migrations from elsewhere.",
      options: [
        { flags: "--to-revision <revision>", help: "stop at this id, or at the only one with this prefix" },
        { flags: "--allow-unsafe", help: "on a branch with drafts, also apply changes that lose data, without asking" },
        { flags: "--reset", help: "first rebuild a preview from its source, as after checking out other work" },
        { flags: "--dry-run", help: "print what would be applied, and change nothing" },
        SCHEMA_DIR,
        ...TARGET,
        YES,
        SKIP_HOOKS,
        ...WAIT,
      ],
      examples: [
        "migration apply",
        "migration apply --branch production --dry-run",
        "migration apply --branch staging --to-revision m1k3x2a",
      ],
      load: () => import("./apply.ts"),
    },
    {
      usage: "revert",
      summary: "Write a migration that takes the schema back",
      details:
        "It also puts the schema files back. It says what the new migration deletes, and what it cannot bring back. No branch is changed.",
      options: [
        {
          flags: "--to <revision>",
          help: "go back to this id or prefix, or to initial; by default over the last migration",
        },
        {
          flags: "--value <property=expression>",
          help: "what rows without a value get, such as \"User.name='unknown'\"; one that reads .name converts it too",
          repeatable: true,
          value: ASSIGNMENT,
        },
        { flags: "--non-interactive", help: "fail where it would ask; the default without a terminal" },
        { flags: "--dry-run", help: "print the migration, and write nothing" },
        SCHEMA_DIR,
        ...TARGET,
      ],
      examples: ["migration revert", "migration revert --to m1k3x2a --dry-run"],
      load: () => import("./revert.ts"),
    },
    {
      usage: "rebase [migration]",
      summary: "Put your migrations after those that another pull request has added",
      details:
        "Yours are those that Git's main branch lacks, unless you name one by its file or id. They get new numbers and ids, once the result has applied on a scratch branch.",
      options: [{ flags: "--dry-run", help: "try the result, and write nothing" }, SCHEMA_DIR, ...TARGET],
      examples: ["migration rebase", "migration rebase 00007-m1k3x2a.edgeql"],
      load: () => import("./rebase.ts"),
    },
    {
      usage: "squash",
      summary: "Replace all migration files with one",
      details: "It also writes the fixup that moves existing branches to the new history. No branch is changed.",
      options: [{ flags: "--dry-run", help: "print the migration, and write nothing" }, SCHEMA_DIR, ...TARGET, YES],
      examples: ["migration squash"],
      load: () => import("./squash.ts"),
    },
    {
      usage: "status",
      summary: "Compare the branch, the migration files and the schema files",
      details:
        "It exits with 3 if the branch is not at the last file, and with 2 if the schema has changes that no file has.",
      options: [{ flags: "-q, --quiet", help: "only set the exit code" }, SCHEMA_DIR, ...TARGET],
      examples: ["migration status"],
      load: () => import("./status.ts"),
    },
    {
      usage: "log",
      summary: "Print a history, one id a line",
      options: [
        { flags: "--from-fs", help: "verify and list the files; this needs no cluster", conflicts: ["fromDb"] },
        { flags: "--from-db", help: "list what the branch has applied" },
        { flags: "--newest-first", help: "reverse the order" },
        { flags: "--limit <count>", help: "print at most this many", value: COUNT },
        SCHEMA_DIR,
        ...TARGET,
        OUTPUT,
      ],
      examples: ["migration log --from-fs", "migration log --from-db --branch production --newest-first --limit 1"],
      load: () => import("./log.ts"),
    },

    {
      usage: "pack",
      summary: "Print the migrations as ConfigMaps",
      details: "A history that is too large for kubectl apply is compressed and split. It needs no cluster.",
      options: [
        {
          flags: "--name <name>",
          help: "the ConfigMap's name; more parts get -2, -3 and so on",
          default: "migrations",
        },
        SCHEMA_DIR,
        OUTPUT,
      ],
      examples: ["migration pack --name app-migrations | kubectl apply -f -"],
      load: () => import("./pack.ts"),
    },
    {
      usage: "extract",
      summary: "Write a branch's history as migration files",
      options: [SCHEMA_DIR, ...TARGET, YES],
      examples: ["migration extract --branch production"],
      load: () => import("./extract.ts"),
    },
  ],
};
