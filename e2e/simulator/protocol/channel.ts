import type { TLSSocket } from "node:tls";
import { BinaryProtocolError } from "gel/dist/errors/index.js";
import { ReadBuffer, ReadMessageBuffer, WriteBuffer } from "gel/dist/primitives/buffer.js";
import { Refusal } from "../refusal.ts";

export interface Message {
  /** The letter that the protocol has for it. */
  type: string;
  body: ReadBuffer;
}

export class HungUp extends Error {}

/** A socket as messages: a letter, a length and a body. */
export class Channel {
  private readonly incoming = new ReadMessageBuffer();
  private wake?: () => void;

  constructor(readonly socket: TLSSocket) {
    socket.on("data", (chunk: Buffer) => {
      this.incoming.feed(chunk);
      this.wake?.();
    });
    socket.on("close", () => this.wake?.());
    socket.on("error", () => socket.destroy());
  }

  async receive(): Promise<Message> {
    while (!this.socket.destroyed) {
      if (this.incoming.takeMessage()) {
        const type = String.fromCharCode(this.incoming.getMessageType());
        return { type, body: new ReadBuffer(this.incoming.consumeMessage()) };
      }
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
    throw new HungUp();
  }

  async expect(wanted: string): Promise<ReadBuffer> {
    const { type, body } = await this.receive();
    if (type !== wanted) throw new Refusal(BinaryProtocolError, `expected message ${wanted}, got ${type}`);
    return body;
  }

  send(type: string, write: (body: WriteBuffer) => unknown): void {
    const body = new WriteBuffer();
    write(body);
    const head = new WriteBuffer().writeChar(type.charCodeAt(0)).writeInt32(body.position + 4);
    // A reply of several messages leaves in one piece, as Gel's does.
    this.socket.cork();
    setImmediate(() => this.socket.uncork());
    this.socket.write(head.writeBuffer(body.unwrap()).unwrap());
  }
}
