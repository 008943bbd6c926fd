import { edgeql } from "../edgeql.ts";
import type { Session } from "../session.ts";

/** What can be named in a statement. */
export interface SchemaNames {
  modules: string[];
  /** Types, functions, aliases and globals, with their modules. */
  objects: string[];
  /** The properties and links of the types that are not Gel's own. */
  pointers: string[];
}

export async function readSchemaNames(session: Session): Promise<SchemaNames> {
  const [names] = await session.query<SchemaNames>(edgeql`select {
    modules := (select schema::Module.name),
    objects := distinct {
      (select schema::ObjectType filter not .compound_type and not .from_alias).name,
      (select schema::ScalarType filter not .from_alias).name,
      schema::Function.name, schema::Alias.name, schema::Global.name
    },
    pointers := distinct (select schema::ObjectType filter not .builtin).pointers.name
  }`);
  if (!names) throw new Error("the server did not list the schema's names");
  return names;
}
