// The recording is of e2e/snapshot/people.ts on Gel 7.1. To renew it, run masking.test.ts with GEL_TEST_RECORD_DUMP=1.
import { readFileSync } from "node:fs";
import { Duplex } from "node:stream";
import { gunzipSync } from "node:zlib";
import { beforeEach, expect, test, vi } from "vitest";
import { dropDerivedColumns } from "../../lib/gel/dump/columns.ts";
import { parseHeader } from "../../lib/gel/dump/header.ts";
import { Inventory } from "../../lib/gel/dump/inventory.ts";
import { restoreDump } from "../../lib/gel/dump/restore.ts";
import { BlockWriter, readBlock, RowReader } from "../../lib/gel/dump/table-data.ts";
import { LARGEST } from "../../lib/gel/mask/rules.ts";
import { readStoredTypes } from "../../lib/gel/mask/schema.ts";
import { readRevisions } from "../../lib/gel/migrations/applied.ts";
import { snapshot } from "./snapshot.ts";

vi.mock("../../lib/gel/dump/restore.ts");
vi.mock("../../lib/gel/mask/schema.ts");
vi.mock("../../lib/gel/migrations/applied.ts");

const recorded = JSON.parse(gunzipSync(readFileSync(new URL("recorded/people.json.gz", import.meta.url))));
const { marker, mask, types } = recorded;
const BLOCKS = recorded.blocks.map((block) => Buffer.from(block, "base64"));
const { revision, tables } = parseHeader(BLOCKS[0]);
const PERSON = tables.find(({ name }) => name === "default::Person").id;
const SOURCE = rowsIn(BLOCKS);

beforeEach(() => {
  readStoredTypes.mockResolvedValue(types);
  readRevisions.mockResolvedValue([{ id: revision }]);
});

/** By the table's name, and then the column's. */
function rowsIn([header, ...blocks]) {
  const { columns } = dropDerivedColumns(header, () => false);
  const rows = Object.fromEntries(tables.map(({ name }) => [name, []]));
  for (const { table, data } of blocks.map(readBlock)) {
    const names = columns.get(table);
    for (const reader = new RowReader(data); reader.next(names.length);) {
      const row = Object.fromEntries(names.map((name, index) => [name, reader.value(index)?.toString("latin1")]));
      rows[tables.find(({ id }) => id === table).name].push(row);
    }
  }
  return rows;
}

function sized(bytes, more = 0) {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(bytes.length + more);
  return Buffer.concat([length, bytes]);
}
const message = (type, body = Buffer.alloc(0)) => Buffer.concat([Buffer.from(type), sized(body, 4)]);
const messagesOf = ([header, ...data]) => [
  message("@", header),
  ...data.map((one) => message("=", one)),
  message("C"),
  message("Z"),
];

/** It answers a dump with these messages, every expression with one text, and knows which ids are an Audit's. */
function server(messages) {
  const socket = new Duplex({ read: () => undefined, write: (_, __, done) => done() });
  for (const one of messages) socket.push(one);
  const isAudit = (id) => SOURCE["default::Audit"].some((row) => row.id === id.toString("latin1"));
  const tuple = (id) => Buffer.concat([Buffer.alloc(8), sized(id), Buffer.alloc(4), sized(Buffer.from("made up"))]);
  const queryReadOnlyBinary = async ({ text }, { args }) => {
    const ids = args.ids.map((id) => Buffer.from(id, "hex"));
    return text.includes("masked_value_") ? ids.map(tuple) : ids.filter(isAudit);
  };
  return { detach: () => socket, queryReadOnlyBinary, [Symbol.dispose]: () => undefined };
}

/** The blocks that the Job sends to the target, which must be a whole dump. */
async function restored(given, { key = "key", messages = messagesOf(BLOCKS) } = {}) {
  const blocks = [];
  restoreDump.mockImplementation(async (_, stream) => {
    for await (const block of new Inventory().of(stream)) blocks.push(Buffer.from(block));
  });
  const environment = { connect: async () => server(messages), counting: (chunks) => chunks, progress: {} };
  await snapshot({ masking: given && { mask: given, key: btoa(key) } }, environment);
  return blocks;
}

/** The recording, with other rows of Person: its first, once for each set of changes. */
function withPeople(changes) {
  const writer = new BlockWriter();
  for (const change of changes) {
    const values = Object.values({ ...SOURCE["default::Person"][0], ...change });
    writer.beginRow(values.length);
    for (const value of values) writer.appendValue(value === undefined ? null : Buffer.from(value, "latin1"));
    writer.endRow();
  }
  const others = BLOCKS.filter((block, index) => index === 0 || readBlock(block).table !== PERSON);
  return messagesOf([...others, writer.finish(PERSON, true)]);
}

const placesWithMarker = (rows) =>
  Object.entries(rows).flatMap(([table, all]) =>
    Object.keys(all[0] ?? {}).flatMap((name) =>
      all.some((row) => row[name]?.includes(marker)) ? [`${table}.${name}`] : [],
    ),
  );

test("no marker reaches the target, where without a mask every one does", async () => {
  const places = placesWithMarker(rowsIn(await restored(undefined)));
  expect(places).toEqual(
    expect.arrayContaining([
      ...["email", "others", "profile", "address", "avatar", "aliases.target", "teams.role", "__fts_document__"].map(
        (name) => `default::Person.${name}`,
      ),
      ...["default::Audit.line", "ext::auth::Identity.subject", "ext::auth::EmailPasswordFactor.password_hash"],
    ]),
  );
  expect(
    Buffer.concat(await restored(mask))
      .toString("latin1")
      .toLowerCase(),
  ).not.toContain(marker);
});

test("a kept property is the only place where a marker gets out", async () => {
  const rules = Object.fromEntries(Object.entries(mask.rules).filter(([name]) => name !== "default::Person.phone"));
  const blocks = await restored({ ...mask, rules, keep: [...mask.keep, "Person.phone"] });
  expect(placesWithMarker(rowsIn(blocks))).toEqual(["default::Person.phone"]);
});

test("ids, links and kept values stay, equal values stay equal, and links to deleted objects go", async () => {
  const rows = rowsIn(await restored(mask));
  const people = rows["default::Person"];
  const kept = ({ id, identity, tier, active }) => ({ id, identity, tier, active });
  expect(people.map(kept)).toEqual(SOURCE["default::Person"].map(kept));
  expect(people.map(({ email }) => email)).toContain(rows["default::Team"][0].contact);
  expect(people.map(({ born }) => born)).not.toContain(SOURCE["default::Person"][0].born);
  expect(people.map(({ latest, nickname, previous }) => [latest, nickname, previous])).toEqual(
    Array(3).fill([undefined, "made up", undefined]),
  );
  expect(people.filter(({ favourite }) => favourite)).toHaveLength(2);
  expect(
    ["Audit", "Person.aliases", "Person.badges", "Person.teams"].map((name) => rows[`default::${name}`].length),
  ).toEqual([0, 6, 3, 3]);
});

test("the masks depend on the key, and on nothing else", async () => {
  const emails = async (key) => rowsIn(await restored(mask, { key }))["default::Person"].map(({ email }) => email);
  expect(await emails("one")).toEqual(await emails("one"));
  expect(new Set([...(await emails("one")), ...(await emails("two"))]).size).toBe(6);
});

test("a table of several batches comes through whole", { timeout: 60_000 }, async () => {
  const ids = Array.from({ length: 10_000 }, (_, n) => String(n).padStart(16));
  const rows = rowsIn(await restored(mask, { messages: withPeople(ids.map((id) => ({ id }))) }));
  expect(rows["default::Person"].map(({ id }) => id).join()).toBe(ids.join());
  expect(rows["default::Person.badges"]).toHaveLength(ids.length);
  expect(placesWithMarker(rows)).toEqual([]);
});

test.for([
  ["column", (type) => ({ ...type, properties: type.properties.filter(({ name }) => name !== "phone") })],
  ["table", (type) => ({ ...type, properties: type.properties.filter(({ name }) => name !== "aliases") })],
])("a %s that the schema did not have ends the copy", async ([what, change]) => {
  readStoredTypes.mockResolvedValue(types.map(change));
  await expect(restored(mask)).rejects.toThrow(new RegExp(`a ${what} .*that the mask does not know`));
});

test("a value that is too large for a rule is refused by its property's name", async () => {
  const messages = withPeople([{ bio: marker.padEnd(LARGEST.rewrittenValue + 1) }]);
  await expect(restored(mask, { messages })).rejects.toThrow(
    /^default::Person.bio has a value or a mask of more than 16 MiB/,
  );
});

test("a row that is too large is refused before it has arrived", async () => {
  const start = BLOCKS.slice(1)
    .find((block) => readBlock(block).table === PERSON)
    .subarray(0, 64);
  const messages = [message("@", BLOCKS[0]), Buffer.from("="), sized(start, 2 ** 30)];
  await expect(restored(mask, { messages })).rejects.toThrow("default::Person has a row of more than 64 MiB");
});
