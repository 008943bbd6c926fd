import type { SchemaNames } from "../../../lib/gel/interactive/names.ts";
import { COMMAND_NAMES } from "./commands.ts";

/** Those that people type at a prompt. The rest of DDL's would only crowd the list. */
const KEYWORDS = `abort abstract administer alias alter analyze and annotation asc branch by commit configure conflict
  constraint create current declare default delete desc describe detached distinct drop else empty except exists
  extending extension false filter first for function global group if ilike in index insert instance intersect introspect
  is isolation last like limit link migration module multi not offset on optional or order populate property release
  rename required reset rollback savepoint scalar schema select serializable session set single start then transaction
  true type typeof union unless update using with`.split(/\s+/);

export const NO_NAMES: SchemaNames = { modules: [], objects: [], pointers: [] };

const LAST_WORD = /[\p{L}\p{N}_]*(?:::[\p{L}\p{N}_]*)*$/u;
/** A name that needs backticks is not offered. Nor are Gel's internal ones. */
const PLAIN_NAME = /^(?!__)[\p{L}\p{N}_:]+$/u;

/** As readline wants it: what the end of `line` can become, and that end. */
export function complete(line: string, names: SchemaNames): [string[], string] {
  if (/^\s*\\\S*$/.test(line)) return [COMMAND_NAMES.filter((name) => name.startsWith(line.trim())), line.trim()];
  const word = LAST_WORD.exec(line)?.[0] ?? "";
  const isPath = /\.<?$/.test(line.slice(0, line.length - word.length));
  if (word === "" && !isPath) return [[], word];

  const candidates = isPath
    ? names.pointers
    : [...schemaWords(word, names), ...(/^\s*\\/.test(line) ? [] : names.pointers)];
  const fitting = (name: string): boolean => name.startsWith(word) && PLAIN_NAME.test(name);
  const matches = candidates.filter(fitting);
  if (!isPath && !/^\s*\\/.test(line)) {
    // `U` is more likely the start of `User` than of `UPDATE`.
    const shouts = matches.length === 0 && word === word.toUpperCase();
    matches.push(...KEYWORDS.map((keyword) => (shouts ? keyword.toUpperCase() : keyword)).filter(fitting));
  }
  return [[...new Set(matches)].sort(), word];
}

function schemaWords(word: string, { modules, objects }: SchemaNames): string[] {
  const all = [...modules.map((module) => `${module}::`), ...objects];
  // A name in `default` or `std` needs no module, and `std::math::abs` can be written `math::abs`.
  const spellings = [...all, ...all.map((name) => name.replace(/^(default|std)::(?=.)/, ""))];
  // What is inside a module is offered once the module has been typed.
  return spellings.filter((name) => !/::./.test(name.slice(word.length)));
}
