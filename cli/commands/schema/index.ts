import type { Definition } from "../../definition.ts";
import { OUTPUT, TARGET } from "../../options.ts";

const OBJECT_KINDS = [
  "type",
  "scalar",
  "function",
  "alias",
  "global",
  "link",
  "property",
  "constraint",
  "annotation",
  "module",
];
const SYSTEM = { flags: "--system", help: "include what Gel and its extensions define" };
const PATTERNS = "In a pattern, * stands for any text, case is ignored, and the module can be left out.";

export const schemaCommands: Definition[] = [
  {
    usage: "describe <kind> [name]",
    summary: "Print the schema, or one object of it",
    choices: ["schema", "object", ...OBJECT_KINDS],
    options: [
      ...TARGET,
      { flags: "--as <language>", help: "sdl by default", choices: ["sdl", "ddl", "text"] },
      { flags: "-v, --verbose", help: "as text, with everything that is inherited or implied" },
    ],
    examples: ["describe schema", "describe type User --verbose", "describe function std::len --as text"],
    load: () => import("./describe.ts"),
  },
  {
    usage: "list <kind> [pattern]",
    summary: "List the objects of a schema, or the roles",
    details: PATTERNS,
    choices: ["types", "scalars", "modules", "functions", "aliases", "globals", "indexes", "extensions", "roles"],
    options: [...TARGET, SYSTEM, OUTPUT],
    examples: ["list types", "list functions 'str_*' --system", "list roles -o json"],
    load: () => import("./list.ts"),
  },
  {
    usage: "schema",
    summary: "Export a schema",
    commands: [
      {
        usage: "export [pattern...]",
        summary: "Print a script that rebuilds the schema on an empty branch",
        details: `It has no data, roles or settings, and so no password or secret. ${PATTERNS}`,
        options: [
          ...TARGET,
          {
            flags: "--kind <kind>",
            help: "only objects of this kind",
            choices: [...OBJECT_KINDS, "index", "permission", "extension", "future"],
            repeatable: true,
          },
          { flags: "--brief", help: "print one line for each object, with its kind and name" },
          SYSTEM,
          OUTPUT,
        ],
        examples: ["schema export > schema.edgeql", "schema export --kind type 'billing::*'", "schema export --brief"],
        load: () => import("./export.ts"),
      },
    ],
  },
];
