// Masks generated schemas on a real server, where Postgres checks the constraints as it restores the rows.
import fc from "fast-check";
import { createEmptyBranch, dropBranch } from "../../lib/gel/branches.ts";
import { DumpChannel } from "../../lib/gel/dump/channel.ts";
import { totalOf } from "../../lib/gel/dump/inventory.ts";
import { restoreDump } from "../../lib/gel/dump/restore.ts";
import { edgeql, script, verbatim } from "../../lib/gel/edgeql.ts";
import { assessMask } from "../../lib/gel/mask/plan.ts";
import { checkedPlan, evaluate, judgeOn, objectsOf } from "../../lib/gel/mask/queries.ts";
import type { Mask } from "../../lib/gel/mask/rules.ts";
import {
  sampleJudge,
  sampleProperty,
  sampleRule,
  sampleTypes,
  type SampleProperty,
} from "../../lib/gel/mask/sample-schemas.ts";
import { readStoredTypes } from "../../lib/gel/mask/schema.ts";
import { Masker } from "../../lib/gel/mask/stream.ts";
import { suggestMask } from "../../lib/gel/mask/suggest.ts";
import type { Session } from "../../lib/gel/session.ts";

/** Runs work on a session of its own. */
type OnBranch = <T>(branch: string, work: (session: Session) => Promise<T>) => Promise<T>;

export interface Outcome {
  /** The random rules that do not fit: by the server's schema, and by that of the tests without a server. */
  refused: [string[], string[]];
  /** In the source, after the suggested mask, and after the random rules that fit. */
  rows: number[];
}

const UNLIMITED = { timeoutMs: Infinity };

/** It makes the branches `name` and `<name>_masked`, and drops them again. */
export async function maskGenerated(on: OnBranch, name: string, seed: number, size: number): Promise<Outcome> {
  const pairs = fc.sample(fc.tuple(sampleProperty, sampleRule), { seed, numRuns: size });
  const properties = pairs.map(([property]) => property);
  const rules = Object.fromEntries(
    pairs.map(([property, rule], index) => [`default::T${index}.${property.name}`, rule]),
  );

  return withBranch(on, name, async () => {
    const { refused, masks } = await on(name, async (session) => {
      await fill(session, properties);
      const types = await readStoredTypes(session);
      const judge = judgeOn(session);
      const refused = (await assessMask(types, { rules }, judge)).problems.map(({ entry }) => entry);
      const suggested = await suggestMask(types, judge);
      const masks: Mask[] = [
        { rules: suggested.rules, keep: suggested.undecided.map(({ property }) => property) },
        {
          rules: Object.fromEntries(Object.entries(rules).filter(([entry]) => !refused.includes(entry))),
          keep: refused,
        },
      ];
      return { refused, masks };
    });
    const expected = (await assessMask(sampleTypes(properties), { rules }, sampleJudge)).problems.map(
      ({ entry }) => entry,
    );
    const rows = [properties.reduce((sum, { values }) => sum + values.length, 0)];
    const copy = `${name}_masked`;
    for (const mask of masks) rows.push(await withBranch(on, copy, () => copyMasked(on, name, copy, mask)));
    return { refused: [refused.sort(), expected.sort()], rows };
  });
}

/** As a Snapshot's Job does. Gives the number of rows. */
export function copyMasked(on: OnBranch, from: string, into: string, mask: Mask): Promise<number> {
  return on(from, (asked) =>
    on(from, async (source) => {
      const masker = new Masker(await checkedPlan(source, mask), Buffer.from(from), {
        evaluate: (expression, ids) => evaluate(asked, expression, ids),
        objectsOf: (types, ids) => objectsOf(asked, types, ids),
      });
      const blocks = masker.of(new DumpChannel(source.detach()).dump());
      return totalOf((await on(into, (target) => restoreDump(target, blocks, { verify: true }))).rows);
    }),
  );
}

async function withBranch<T>(on: OnBranch, name: string, work: () => Promise<T>): Promise<T> {
  await on("main", (session) => createEmptyBranch(session, name));
  try {
    return await work();
  } finally {
    await on("main", (session) => dropBranch(session, name));
  }
}

async function fill(session: Session, properties: SampleProperty[]): Promise<void> {
  const declarations = properties.map(({ name, required, constraints }, index) => {
    const body = constraints.map(({ ddl }) => `create constraint ${ddl};`).join(" ");
    return verbatim(`create type T${index} { create ${required ? "required" : ""} property ${name}: str { ${body} } }`);
  });
  await session.run(edgeql`create migration { ${script(declarations)} }`, UNLIMITED);
  for (const [index, { name, values }] of properties.entries()) {
    const insert = `for value in array_unpack(<array<str>>$values) union (insert T${index} { ${name} := value })`;
    await session.run(verbatim(insert), { ...UNLIMITED, args: { values } });
  }
}
