import type { TLSSocket } from "node:tls";
import { Capabilities } from "gel/dist/baseConn.js";
import { NULL_CODEC } from "gel/dist/codecs/codecs.js";
import { Cardinality, Language, OutputFormat } from "gel/dist/ifaces.js";
import { Options } from "gel/dist/options.js";
import { WriteMessageBuffer } from "gel/dist/primitives/buffer.js";
import { $D, $E, $Z } from "gel/dist/primitives/chars.js";
import type { EdgeQL } from "../edgeql.ts";
import { Wire, type Login } from "../wire.ts";
import { decodeState, encodeState, type SessionState } from "./state.ts";

/** What the server says of a statement without running it. */
export interface Compiled {
  returnsRows: boolean;
  readsManyRows: boolean;
  /** It changes data, the schema or stored settings. */
  writes: boolean;
  changesSchema: boolean;
  hasParameters: boolean;
  warnings: string[];
}

/** The protocol's format with a message for each row, for which the official client has no name. */
const JSON_ELEMENTS = 0x4a as OutputFormat;
/** A row's message starts with a count that is always 1, and the element's length. */
const ROW_HEADER_BYTES = 6;
const TRANSACTION_FAILED = 3;
const WRITES = Capabilities.MODIFICATONS | Capabilities.DDL | Capabilities.PERSISTENT_CONFIG;
/** A message is held whole until its last byte has come. */
const LARGEST_ROW_MB = 32;

/** A connection that keeps what `set` and `configure session` have set, and hands over rows as they arrive. */
export class InteractiveWire extends Wire {
  private onRow?: (json: Uint8Array) => void;
  private bytesOfRow = 0;

  constructor(
    socket: TLSSocket,
    login: Login,
    public state: SessionState,
  ) {
    super(socket, login);
    // In this mode the official client always sends a state, which it gets from the method below.
    this.adminUIMode = true;
    Reflect.set(this, "_setStateCodec", () => encodeState(this.stateCodec, this.state));
    const parseRows = Reflect.get(this, "_parseDataMessages") as (...args: unknown[]) => void;
    Reflect.set(this, "_parseDataMessages", (...args: unknown[]) =>
      this.onRow ? this.passRows(this.onRow) : parseRows.apply(this, args),
    );
    socket.on("data", ({ length }: Buffer) => {
      this.bytesOfRow = this.onRow ? this.bytesOfRow + length : 0;
      if (this.bytesOfRow > LARGEST_ROW_MB * 1e6)
        socket.destroy(new Error(`a row is larger than ${LARGEST_ROW_MB} MB`));
    });
  }

  get hasFailedTransaction(): boolean {
    return Reflect.get(this, "serverXactStatus") === TRANSACTION_FAILED;
  }

  async compile({ text }: EdgeQL): Promise<Compiled> {
    const [cardinality, input, , capabilities, , , warnings] = await this._parse(
      Language.EDGEQL,
      text,
      JSON_ELEMENTS,
      Cardinality.MANY,
      Options.defaults(),
      Capabilities.ALL,
    );
    return {
      returnsRows: cardinality !== Cardinality.NO_RESULT,
      readsManyRows: capabilities === 0 && [Cardinality.MANY, Cardinality.AT_LEAST_ONE].includes(cardinality),
      writes: (capabilities & WRITES) !== 0,
      changesSchema: (capabilities & Capabilities.DDL) !== 0,
      hasParameters: input !== NULL_CODEC,
      warnings: warnings.map((warning) => Reflect.get(warning, "_message") as string),
    };
  }

  /** Gives the server's name for what it did, such as `CREATE TYPE`. */
  async execute({ text }: EdgeQL, onRow: (json: Uint8Array) => void): Promise<string> {
    const what = [JSON_ELEMENTS, Cardinality.MANY, Options.defaults(), NULL_CODEC, NULL_CODEC] as const;
    this.onRow = onRow;
    try {
      await this._executeFlow(Language.EDGEQL, text, null, ...what, [], Capabilities.ALL);
      return this.lastStatus ?? "";
    } finally {
      this.onRow = undefined;
    }
  }

  /** Shows the server that its client is still there. Postgres sees nothing, so its limit on idle transactions holds. */
  async ping(): Promise<void> {
    this._sendData(new WriteMessageBuffer().writeSync().unwrap());
    for (;;) {
      await this._waitForMessage();
      const type = this.buffer.getMessageType();
      if (type === $Z) break;
      if (type === $E) this._abortWithError(this._parseErrorMessage());
      else this._fallthrough();
      this._checkState();
    }
    this._parseSyncMessage();
  }

  protected override _parseCommandCompleteMessage(): string {
    this._ignoreHeaders();
    this.buffer.readBigInt64();
    const status = this.buffer.readString();
    const typeId = this.buffer.readUUID();
    const data = this.buffer.readLenPrefixedBuffer();
    this.buffer.finishMessage();
    // The server sends no state if the statement has not changed it.
    if (typeId === this.stateCodec.tid) this.state = decodeState(this.stateCodec, data);
    return status;
  }

  private passRows(onRow: (json: Uint8Array) => void): void {
    this.bytesOfRow = 0;
    while (this.buffer.takeMessageType($D)) onRow(this.buffer.consumeMessage().subarray(ROW_HEADER_BYTES));
  }
}
