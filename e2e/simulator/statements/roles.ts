import * as errors from "gel/dist/errors/index.js";
import { ADMIN } from "../../../crds/constants/names.ts";
import type { Token } from "../../../lib/gel/migrations/tokenizer.ts";
import { isVerifier } from "../login/scram.ts";
import { newRole, type Role } from "../model.ts";
import { Refusal } from "../refusal.ts";
import { lookUp, split, type Pattern } from "./pattern.ts";
import type { Context, Statement } from "./statement.ts";
import { readStrings } from "./values.ts";

const LONGEST_NAME = 51;

/** Those of the standard library that the operator grants. Extensions bring none here. */
const STANDARD_PERMISSIONS = ["data_modification", "ddl", "branch_config", "analyze", "query_stats_read"].map(
  (name) => `sys::perm::${name}`,
);

const ROLE_DDL = { needs: "instanceDdl", alone: true } as const;

export const ROLES: Statement[] = [
  {
    text: "select sys::Role { name, superuser, passwordHash := .password, permissions, branches }",
    run: ({ server }) => server.model.roles,
  },
  {
    text: "select sys::Role { name, superuser, passwordHash := .password, permissions, branches } filter .name = $string",
    run: named,
  },
  {
    text: "select (select sys::Role filter .name = $string).superuser",
    run: (context, name) => named(context, name).map(({ superuser }) => superuser),
  },
  {
    text: "select (select sys::Role filter .builtin).id",
    run: (context) => named(context, ADMIN).map(({ id }) => id),
  },
  {
    text: "select schema::Permission.name",
    run: ({ content }) => [...STANDARD_PERMISSIONS, ...content.schema.permissions],
  },
  { text: "create role $name { $rest }", ...ROLE_DDL, run: (context, name) => create(context, name, false) },
  { text: "create superuser role $name { $rest }", ...ROLE_DDL, run: (context, name) => create(context, name, true) },
  {
    text: "alter role $name { $rest }",
    ...ROLE_DDL,
    run: (context, name) => Object.assign(existing(context, name), changesIn(context.rest)),
  },
  {
    text: "drop role $name",
    ...ROLE_DDL,
    run: (context, name) => {
      if (name === ADMIN) throw new Refusal(errors.ExecutionError, `role '${name}' cannot be dropped`);
      const { roles } = context.server.model;
      roles.splice(roles.indexOf(existing(context, name)), 1);
    },
  },
];

interface Field extends Pattern {
  change: (rest: Token[], ...values: string[]) => Partial<Role>;
}

const FIELDS: Field[] = [
  {
    text: "set password_hash := $string",
    change: (_, passwordHash) => {
      if (!isVerifier(passwordHash)) throw new Refusal(errors.InvalidValueError, "invalid SCRAM verifier");
      return { passwordHash };
    },
  },
  { text: "set permissions := $rest", change: (rest) => ({ permissions: readStrings(rest) }) },
  { text: "reset permissions", change: () => ({ permissions: [] }) },
  { text: "set branches := $rest", change: (rest) => ({ branches: readStrings(rest) }) },
];

function changesIn(block: Token[]): Partial<Role> {
  return split(block, ";").reduce<Partial<Role>>((changes, tokens) => {
    const match = lookUp(FIELDS, tokens);
    if (!match) throw Refusal.unknown("this statement: it sets another field of a role", tokens[0]?.offset);
    return { ...changes, ...match.row.change(match.rest, ...match.values) };
  }, {});
}

function create(context: Context, name: string, superuser: boolean): void {
  if (name.length > LONGEST_NAME) {
    const message = `Role names longer than ${LONGEST_NAME} characters are not supported`;
    throw new Refusal(errors.SchemaDefinitionError, message);
  }
  if (named(context, name).length > 0) throw new Refusal(errors.SchemaError, `Role '${name}' already exists`);
  context.server.model.roles.push({ ...newRole(name, superuser), ...changesIn(context.rest) });
}

function existing(context: Context, name: string): Role {
  const [role] = named(context, name);
  if (!role) throw new Refusal(errors.InvalidReferenceError, `role '${name}' does not exist`);
  return role;
}

function named({ server }: Context, name: string): Role[] {
  return server.model.roles.filter((role) => role.name === name);
}
