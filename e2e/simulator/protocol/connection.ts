import { randomBytes } from "node:crypto";
import type { TLSSocket } from "node:tls";
import { InternalServerError } from "gel/dist/errors/index.js";
import { Cardinality, Language, OutputFormat } from "gel/dist/ifaces.js";
import type { ReadBuffer } from "gel/dist/primitives/buffer.js";
import { lineAt } from "../../../lib/gel/text.ts";
import type { Gate } from "../login/gate.ts";
import { Refusal } from "../refusal.ts";
import type { Client, Server } from "../server.ts";
import { Runner, type Query } from "../statements/runner.ts";
import { Channel, HungUp } from "./channel.ts";
import { encodeRecords, encodeScalars, NOTHING, SESSION_STATE, type Output } from "./descriptors.ts";

/** Gel's default `session_idle_timeout`. */
const IDLE_MS = 60_000;
const ERROR_SEVERITY = 120;
const LINE_ATTRIBUTE = 0xfff3;
const STATUS_LETTERS = { none: "I", open: "T", failed: "E" };

interface Request extends Query {
  format: OutputFormat;
  expectsOne: boolean;
}

/** Speaks version 3.0 of the binary protocol with one client, until either side hangs up. */
export async function serveConnection(socket: TLSSocket, server: Server, gate: Gate): Promise<void> {
  const channel = new Channel(socket);
  socket.setTimeout(IDLE_MS, () => socket.destroy());
  try {
    const { user, branch } = await gate.admit(channel, await readHandshake(channel));
    const client: Client = { user, branch: server.branch(branch), close: () => void socket.destroy() };
    if (socket.destroyed) return;
    server.clients.add(client);
    socket.on("close", () => server.clients.delete(client));
    await converse(channel, new Runner(server, client));
  } catch (error) {
    if (!(error instanceof HungUp)) sendError(channel, error);
  } finally {
    socket.end();
  }
}

async function readHandshake(channel: Channel): Promise<Map<string, string>> {
  const body = await channel.expect("V");
  const [major, minor] = [body.readUInt16(), body.readUInt16()];
  if (major !== 3) throw Refusal.unknown(`version ${major}.${minor} of the protocol`);
  return readPairs(body);
}

async function converse(channel: Channel, runner: Runner): Promise<void> {
  const ready = (): void =>
    channel.send("Z", (body) => body.writeUInt16(0).writeChar(STATUS_LETTERS[runner.transactionState].charCodeAt(0)));
  channel.send("R", (body) => body.writeInt32(0));
  channel.send("K", (body) => body.writeBuffer(randomBytes(32)));
  channel.send("s", (body) => body.writeBuffer(SESSION_STATE.id).writeBytes(SESSION_STATE.blocks));
  ready();

  for (;;) {
    const { type, body } = await channel.receive();
    if (type === "X") return;
    if (type === "S") ready();
    else if (type === "O") await execute(channel, runner, readRequest(body));
    else if (type === "P") sendError(channel, Refusal.unknown("this statement, nor any with parameters"));
    else throw Refusal.unknown(`the message ${type}`);
  }
}

async function execute(channel: Channel, runner: Runner, request: Request): Promise<void> {
  try {
    const { descriptor, rows } = encode(await runner.run(request), request);
    channel.send("T", (body) => {
      body.writeUInt16(0).writeBigInt64(0n);
      body.writeChar(request.expectsOne ? Cardinality.AT_MOST_ONE : Cardinality.MANY);
      for (const { id, blocks } of [NOTHING, descriptor]) body.writeBuffer(id).writeBytes(blocks);
    });
    for (const row of rows) channel.send("D", (body) => body.writeUInt16(1).writeBytes(row));
    channel.send("C", (body) =>
      body.writeUInt16(0).writeBigInt64(0n).writeString("OK").writeBuffer(NOTHING.id).writeInt32(0),
    );
  } catch (error) {
    sendError(channel, error, request.text);
  }
}

function readRequest(body: ReadBuffer): Request {
  readPairs(body);
  const capabilities = Number(BigInt.asUintN(32, body.readBigInt64()));
  // The compilation flags and the implicit limit.
  body.discard(16);
  const language: Language = body.readUInt8();
  const format: OutputFormat = body.readUInt8();
  const cardinality: Cardinality = body.readUInt8();
  const [sql, expectsOne] = [language === Language.SQL, cardinality === Cardinality.AT_MOST_ONE];
  return { capabilities, sql, format, expectsOne, text: body.readString() };
}

function readPairs(body: ReadBuffer): Map<string, string> {
  return new Map(Array.from({ length: body.readUInt16() }, () => [body.readString(), body.readString()]));
}

function encode(rows: unknown[], { format, sql, expectsOne }: Request): Output {
  if (format === OutputFormat.NONE) return { descriptor: NOTHING, rows: [] };
  if (format === OutputFormat.JSON)
    return encodeScalars((expectsOne ? rows : [rows]).map((row) => JSON.stringify(row)));
  return sql ? encodeRecords(rows as Record<string, number>[]) : encodeScalars(rows);
}

function sendError(channel: Channel, error: unknown, query = ""): void {
  if (!(error instanceof Refusal)) console.error(error);
  const { code, message, offset } =
    error instanceof Refusal ? error : new Refusal(InternalServerError, `the simulator failed: ${String(error)}`);
  channel.send("E", (body) => {
    body.writeUInt8(ERROR_SEVERITY).writeUInt32(code).writeString(message);
    if (offset === undefined) body.writeUInt16(0);
    else
      body
        .writeUInt16(1)
        .writeUInt16(LINE_ATTRIBUTE)
        .writeString(String(lineAt(query, offset)));
  });
}
