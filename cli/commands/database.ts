import type { CommandDefinition } from "../definition.ts";
import { ASSIGNMENT, OUTPUT, PORT, TARGET, YES } from "../options.ts";

const ADMIN = { flags: "--admin", help: "log in as admin; the Branch's own role only reads and writes data" };

/** The commands that talk to a branch, or let another program do so. */
export const databaseCommands: CommandDefinition[] = [
  {
    usage: "query [statement]",
    summary: "Run EdgeQL",
    details:
      "It takes a statement, a file or standard input. Several statements run in one transaction, and the last one's result is printed. A value is read as the type that the query or the schema gives it: arrays, tuples, ranges and json as JSON, and bytes as base64.",
    options: [
      ...TARGET,
      { flags: "-f, --file <file>", help: "read the query from a file" },
      { flags: "-p, --param <name=value>", help: "a query parameter", repeatable: true, value: ASSIGNMENT },
      {
        flags: "--param-file <name=file>",
        help: "a query parameter whose value is a file's text, without its final newline",
        repeatable: true,
        value: { ...ASSIGNMENT, expected: "it as name=file" },
      },
      { flags: "-g, --global <name=value>", help: "set a global", repeatable: true, value: ASSIGNMENT },
      ADMIN,
      {
        flags: "-o, --output <format>",
        help: "table on a terminal, and json elsewhere, by default",
        choices: ["json", "json-lines", "yaml", "table"],
      },
    ],
    examples: [
      "query 'select User { name }'",
      "query --branch production -o json 'select count(User)'",
      "query 'select User filter .age > <int64>$age' --param age=30",
      "query --file report.edgeql --global tenant=acme",
      "query --file import.edgeql --param-file users=users.json",
    ],
    load: () => import("./query.ts"),
  },
  {
    usage: "shell",
    summary: "Type EdgeQL at a prompt",
    details:
      "A statement ends with a semicolon. Tab completes names, Ctrl-C cancels, and \\? lists the shell's own commands. It needs a terminal; scripts use query.",
    options: [...TARGET, ADMIN],
    examples: ["shell", "shell --branch staging --admin"],
    load: () => import("./shell/run.ts"),
  },
  {
    usage: "exec <program> [argument...]",
    summary: "Run a program with the connection in its environment",
    details:
      "It sets the variables of Gel's clients and of psql, and passes on signals and the exit code. Put -- before the program.",
    options: [...TARGET, ADMIN],
    examples: [
      "exec -- npm run dev",
      "exec --admin -- npx @gel/generate edgeql-js",
      "exec --admin -- gel",
      "exec --branch staging -- psql",
    ],
    load: () => import("./exec.ts"),
  },
  {
    usage: "connect [instance]",
    summary: "Keep a local port open to an Instance, through restarts",
    details: "It prints the address, and brings the Instance's links up to date.",
    options: [
      {
        flags: "--port <port>",
        help: "the local port, or 0 for any; by default always the same for an Instance",
        value: PORT,
      },
    ],
    examples: ["connect", "connect app --port 5656"],
    load: () => import("./connect.ts"),
  },
  {
    usage: "top [instance]",
    summary: "Show connections, open transactions, lock waits and the slowest queries",
    details: "On a terminal it refreshes every two seconds. Elsewhere, and with -o, it prints once.",
    options: [OUTPUT],
    examples: ["top", "top app -o json"],
    load: () => import("./top.ts"),
  },
  {
    usage: "ui [instance]",
    summary: "Open the admin UI in a browser",
    options: [
      { flags: "--print-url", help: "print the address, with a key for admin in it, and open no browser" },
      { flags: "--port <port>", help: "the local port; by default any", value: PORT },
      YES,
    ],
    examples: ["ui"],
    load: () => import("./ui.ts"),
  },
];
