// What masking asks a server. Nothing here can write, and access policies hide no row from it.
import { Fields } from "../dump/bytes.ts";
import { edgeql, literal, name, qualifiedName, set, verbatim, type EdgeQL } from "../edgeql.ts";
import { explain, isRejection } from "../errors.ts";
import type { Session, StatementOptions } from "../session.ts";
import type { Expression, MaskPlan } from "./plan.ts";
import { BadMask } from "./rules.ts";

const ALL_ROWS: StatementOptions = { config: { apply_access_policies: false }, timeoutMs: 3_600_000 };
const IS_ASKED_FOR = edgeql`.id in array_unpack(<array<uuid>>$ids)`;

/** Gives each object's id with each of its new values. */
export async function evaluate(session: Session, rule: Expression, ids: Buffer[]): Promise<[Buffer, Buffer][]> {
  const [type, property] = [qualifiedName(rule.type), name(rule.property.name)];
  const cardinality = rule.property.isMulti ? edgeql`multi` : edgeql`single`;
  const query = edgeql`for object in (
    select ${type} { ${cardinality} masked_value_ := <typeof .${property}>(
${verbatim(rule.expression)}
    ) } filter ${IS_ASKED_FOR}
  ) union (for value in object.masked_value_ union (object.id, value))`;
  const tuples = await ask(session, query, ids).catch((error: unknown) => {
    if (!isRejection(error)) throw error;
    const cause = explain(error).replaceAll("masked_value_", rule.property.name);
    throw new BadMask(`the expression for ${rule.type}.${rule.property.name} cannot be used: ${cause}`);
  });
  return tuples.map((tuple) => {
    // The number of elements, and before each its type.
    const fields = new Fields(tuple.subarray(4));
    const element = (): Buffer => {
      fields.uint32();
      return fields.bytes();
    };
    return [element(), element()];
  });
}

/** Which of the objects are of one of these types. */
export function objectsOf(session: Session, types: string[], ids: Buffer[]): Promise<Buffer[]> {
  const each = types.map(
    (type) => edgeql`(select ${qualifiedName(type)} filter ${IS_ASKED_FOR} and .__type__.name = ${literal(type)}).id`,
  );
  return ask(session, edgeql`select ${set(each)}`, ids);
}

/** Finds the mistakes that need no row. */
export async function compileExpressions(session: Session, { expressions }: MaskPlan): Promise<void> {
  for (const expression of expressions) await evaluate(session, expression, []);
}

/** On the masked branch. */
export async function recheckExclusive(session: Session, { toRecheck }: MaskPlan): Promise<void> {
  for (const { type, property } of toRecheck) {
    const values = edgeql`(select (detached ${qualifiedName(type)}) { multi value_ := .${name(property)} })`;
    const query = edgeql`select sum((for object in ${values} union count(object.value_))) = count(distinct ${values}.value_)`;
    const [holds] = await session.queryReadOnly(query, ALL_ROWS);
    if (!holds) throw new BadMask(`the rule for ${type}.${property} repeats a value, and the property is exclusive`);
  }
}

function ask(session: Session, query: EdgeQL, ids: Buffer[]): Promise<Buffer[]> {
  return session.queryReadOnlyBinary(query, { ...ALL_ROWS, args: { ids: ids.map((id) => id.toString("hex")) } });
}
