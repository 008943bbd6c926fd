// Deletes random objects and puts them back, on any schema.
import { edgeql, literal, name, qualifiedName, join, type EdgeQL } from "../../lib/gel/edgeql.ts";
import { isRejection } from "../../lib/gel/errors.ts";
import { findConflicts } from "../../lib/gel/row-restore/conflicts.ts";
import { planRestore, type Choice, type Plan, type Sides } from "../../lib/gel/row-restore/plan.ts";
import { EVERY_ROW } from "../../lib/gel/row-restore/rows.ts";
import { readSchema, type Schema } from "../../lib/gel/row-restore/schema.ts";
import { writeRows, type Differences } from "../../lib/gel/row-restore/write.ts";
import type { Session } from "../../lib/gel/session.ts";
import type { Dice } from "../soak/dice.ts";

export async function sidesOf(source: Session, branch: Session): Promise<Sides> {
  return {
    source: { session: source, schema: await readSchema(source) },
    branch: { session: branch, schema: await readSchema(branch) },
  };
}

export async function restore(sides: Sides, choice: Choice): Promise<{ plan: Plan; differences: Differences }> {
  const plan = await planRestore(sides, choice);
  const obstacles = [...plan.schemaChanges, ...(await findConflicts(sides, plan)).map(({ constraint }) => constraint)];
  if (obstacles.length > 0) throw new Error(`The restore is refused: ${obstacles.join(", ")}`);
  return { plan, differences: await writeRows(sides, plan) };
}

/** Every object by its id, as Gel itself shows it. Rewrites are left out, since most store the time of a write. */
export async function contentsOf(session: Session, schema: Schema): Promise<Record<string, string>> {
  const contents: Record<string, string> = {};
  for (const type of [...schema.values()].filter(({ abstract }) => !abstract)) {
    const fields = type.pointers
      .filter(({ rewrites }) => rewrites.length === 0)
      .map(({ name: pointer, link, isMulti }) => {
        if (!link)
          return isMulti
            ? edgeql`${name(`all ${pointer}`)} := (select _ := <json>.${name(pointer)} order by _)`
            : name(pointer);
        const shape = join([edgeql`id`, ...link.properties.map((one) => edgeql`@${name(one.name)}`)], ", ");
        return edgeql`${name(pointer)}: { ${shape} } order by .id`;
      });
    const rows = await session.query<[string, string]>(
      edgeql`for item in (select ${qualifiedName(type.name)} filter .__type__.name = ${literal(type.name)})
        union (item.id, to_str(<json>item { ${join([edgeql`id`, ...fields], ", ")} }))`,
      EVERY_ROW,
    );
    for (const [id, json] of rows) contents[id] = `${type.name} ${json}`;
  }
  return contents;
}

/**
 * Deletes up to `count` objects with their cascades, and writes to as many others, there and on `twin`. Then it puts back
 * just those that it has named, one by one and in another order.
 */
export async function haveAccident(
  sides: Sides,
  twin: Session,
  dice: Dice,
  count: number,
): Promise<{ restored: number; written: number }> {
  const { session, schema } = sides.branch;
  const objects = Object.entries(await contentsOf(session, schema));
  const pick = (): { type: string; filter: EdgeQL } => {
    const [id = "", description = ""] = dice.pick(objects) ?? [];
    return { type: description.slice(0, description.indexOf(" {")), filter: edgeql`.id = <uuid>${literal(id)}` };
  };

  const named: Choice[] = [];
  for (let attempts = 0; named.length < count && attempts < 10 * count; attempts++) {
    const { type, filter } = pick();
    if (await takesEffect(session, edgeql`delete ${qualifiedName(type)} filter ${filter}`))
      named.splice(dice.below(named.length + 1), 0, { type, filter: filter.text });
  }
  let written = 0;
  for (let attempts = 0; written < count && attempts < 10 * count; attempts++) {
    const { type, filter } = pick();
    const texts = schema.get(type)?.pointers.filter(({ target, readonly }) => target === "std::str" && !readonly);
    const property = dice.pick(texts ?? []);
    if (!property) continue;
    const value = literal(`later${dice.below(1e6)}`);
    const update = edgeql`update ${qualifiedName(type)} filter ${filter} set { ${name(property.name)} := ${value} }`;
    if ((await takesEffect(session, update)) && (await takesEffect(twin, update))) written++;
  }
  let restored = 0;
  for (const choice of named) restored += (await restore(sides, choice)).plan.missing.size;
  return { restored, written };
}

/** A link or a constraint may forbid it. */
async function takesEffect(session: Session, statement: EdgeQL): Promise<boolean> {
  try {
    return (await session.query(statement, EVERY_ROW)).length > 0;
  } catch (error) {
    if (!isRejection(error)) throw error;
    return false;
  }
}
