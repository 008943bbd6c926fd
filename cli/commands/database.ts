import type { CommandDefinition } from "../definition.ts";
import { TARGET } from "../options.ts";

const ASSIGNMENT = {
  parse: (text: string) => /^\$?([^=]+)=(.*)$/s.exec(text)?.slice(1),
  expected: "it as name=value",
};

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
      { flags: "-g, --global <name=value>", help: "set a global", repeatable: true, value: ASSIGNMENT },
      { flags: "--admin", help: "log in as admin; the Branch's own role only reads and writes data" },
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
    ],
    load: () => import("./query.ts"),
  },
];
