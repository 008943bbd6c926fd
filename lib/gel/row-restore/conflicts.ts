// Values that must be exclusive, and that another object has taken since.
import { edgeql, name, qualifiedName, verbatim, type EdgeQL } from "../edgeql.ts";
import { tokenize } from "../migrations/tokenizer.ts";
import { typeIn, type Plan, type Sides } from "./plan.ts";
import { batchesOf, EVERY_ROW, HAS_ONE_OF_THE_IDS, IDS_AT_ONCE, idsByType, queryIds, textsOf } from "./rows.ts";
import type { Exclusive, ObjectType, Pointer } from "./schema.ts";

export interface Conflict {
  /** Such as `default::User.email`. */
  constraint: string;
  /** As JSON. */
  value: string;
  /** The object that would come back with it, and the one that has it now. */
  id: string;
  holder: string;
}

interface Constraint extends Exclusive {
  pointer?: Pointer;
}

interface Keyed {
  id: string;
  __keys: string[];
}

export async function findConflicts(sides: Sides, { missing, changed }: Plan): Promise<Conflict[]> {
  const conflicts: Conflict[][] = [];
  for (const [type, ids] of idsByType([...missing, ...changed])) {
    const { pointers } = typeIn(sides.source, type);
    for (const constraint of constraintsOf(typeIn(sides.branch, type))) {
      // The source has no values for a new pointer.
      const isOld = (one: Pointer): boolean => pointers.some((old) => old.name === one.name);
      const added = typeIn(sides.branch, type).pointers.filter((one) => !isOld(one));
      if (added.some((one) => one === constraint.pointer || mentions(constraint, one.name))) continue;
      for (const batch of batchesOf(ids, IDS_AT_ONCE))
        conflicts.push(await conflictsOf(sides, type, constraint, batch));
    }
  }
  // One that is overwritten gives its present value up.
  return conflicts.flat().filter(({ holder }) => !changed.has(holder));
}

/** Without those on a link's own properties, which hold only among the links of one object or are met at the write. */
function constraintsOf({ exclusives, pointers }: ObjectType): Constraint[] {
  const onPointers = pointers.flatMap((pointer) => pointer.exclusives.map((one) => ({ ...one, pointer })));
  return [...exclusives, ...onPointers].filter((constraint) => !mentions(constraint, "@"));
}

function mentions({ on, except }: Constraint, word: string): boolean {
  return tokenize(`${on ?? ""}\n${except ?? ""}`).some(({ text }) => text === word);
}

async function conflictsOf(sides: Sides, type: string, constraint: Constraint, ids: string[]): Promise<Conflict[]> {
  const { pointer, on, except } = constraint;
  const key = keyOf(constraint);
  const applies = except === null ? edgeql`true` : edgeql`not ((${seenFromObject(except)}) ?? false)`;
  const select = (from: string, condition: EdgeQL): EdgeQL =>
    edgeql`select ${qualifiedName(from)} { id, __keys := ${textsOf(key)} } filter ${condition} and ${applies}`;

  const wanted = await queryIds<Keyed>(sides.source.session, select(type, HAS_ONE_OF_THE_IDS), ids);
  const owners = new Map(wanted.flatMap(({ id, __keys }) => __keys.map((value) => [value, id] as const)));
  if (owners.size === 0) return [];

  const scope = scopeOf(sides, type, constraint);
  const texts = edgeql`std::array_unpack(<array<std::str>>$keys)`;
  // A comparison of values can use the constraint's index, and one of their texts cannot.
  const valueType = pointer?.link ? edgeql`std::uuid` : edgeql`typeof ${qualifiedName(scope)}${key}`;
  const isTaken =
    pointer && on === null
      ? edgeql`std::any(${key} in <${valueType}>std::to_json(${texts}))`
      : edgeql`std::any(std::to_str(<std::json>(${key})) in ${texts})`;
  const args = { keys: [...owners.keys()] };
  const holders = await sides.branch.session.query<Keyed>(select(scope, isTaken), { ...EVERY_ROW, args });

  const label = pointer ? `${scope}.${pointer.name}` : `${scope} on ${on ?? ""}`;
  return holders.flatMap(({ id: holder, __keys }) =>
    __keys.flatMap((value) => {
      const id = owners.get(value);
      return id === undefined ? [] : [{ constraint: label, value, id, holder }];
    }),
  );
}

/** The furthest ancestor among whose objects the constraint holds. */
function scopeOf({ branch }: Sides, type: string, { pointer, on }: Constraint): string {
  const declares = (ancestor: ObjectType | undefined): boolean =>
    ancestor !== undefined &&
    constraintsOf(ancestor).some((one) => !one.delegated && one.on === on && one.pointer?.name === pointer?.name);
  return typeIn(branch, type).lineage.findLast((ancestor) => declares(branch.schema.get(ancestor))) ?? type;
}

function keyOf({ pointer, on }: Constraint): EdgeQL {
  if (!pointer) return seenFromObject(on ?? "");
  const path = edgeql`.${name(pointer.name)}`;
  if (on !== null) return seenFromObject(on, path.text);
  return pointer.link ? edgeql`${path}.id` : path;
}

/** A constraint's expression for use in a shape of its object. `subject` is the path to its pointer, if it is on one. */
function seenFromObject(expression: string, subject = ""): EdgeQL {
  const subjects = tokenize(expression).filter(({ kind, text }) => kind === "word" && text === "__subject__");
  return verbatim(
    subjects.reduceRight(
      (text, { offset, text: word }) => text.slice(0, offset) + subject + text.slice(offset + word.length),
      `${expression}\n`,
    ),
  );
}
