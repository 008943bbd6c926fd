// What masking asks a server. Nothing here can write, and access policies hide no row from it.
import { hash } from "node:crypto";
import { Fields } from "../dump/bytes.ts";
import { edgeql, literal, name, qualifiedName, set, verbatim, type EdgeQL } from "../edgeql.ts";
import { explain, isRejection } from "../errors.ts";
import type { Session, StatementOptions } from "../session.ts";
import type { Judge } from "./fit.ts";
import { planMask, type Expression, type MaskPlan } from "./plan.ts";
import { withSelfAs } from "./references.ts";
import { BadMask, type Mask } from "./rules.ts";
import { readStoredTypes } from "./schema.ts";

const ALL_ROWS: StatementOptions = { config: { apply_access_policies: false }, timeoutMs: 3_600_000 };
const IS_ASKED_FOR = edgeql`.id in array_unpack(<array<uuid>>$ids)`;

/** Gives each object's id with each of its new values. */
export async function evaluate(session: Session, rule: Expression, ids: Buffer[]): Promise<[Buffer, Buffer][]> {
  const type = qualifiedName(rule.type);
  const property = name(rule.property.name);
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

/** Throws for every mistake that can be found without a row. */
export async function checkedPlan(session: Session, mask: Mask): Promise<MaskPlan> {
  const plan = await planMask(await readStoredTypes(session), mask, judgeOn(session));
  for (const expression of plan.expressions) await evaluate(session, expression, []);
  return plan;
}

/** It asks each question once, since the descendants of a type have the same constraints. */
export function judgeOn(session: Session): Judge {
  const answers = new Map<string, string[]>();
  const answer = async (query: EdgeQL, args?: { values: string[] }): Promise<string[]> => {
    const key = hash("sha256", JSON.stringify([query.text, args]));
    const texts = answers.get(key) ?? (await session.queryReadOnlyBinary(query, { args })).map(String);
    answers.set(key, texts);
    return texts;
  };
  return {
    elementsOf: (array) => answer(edgeql`select <str>array_unpack(${verbatim(array)})`),
    refused: ({ expression }, type, values) => {
      const condition = verbatim(withSelfAs("value_", expression));
      const query = edgeql`for text_ in array_unpack(<array<str>>$values) union (
        with value_ := <${qualifiedName(type)}>text_ select text_ filter (${condition}) ?= false
      )`;
      return answer(query, { values }).catch((error: unknown) => {
        if (!isRejection(error)) throw error;
        return values;
      });
    },
  };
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
