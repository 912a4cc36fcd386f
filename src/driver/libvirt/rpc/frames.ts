import { ProtocolError } from './bytes.js';

export const Program = { remote: 0x20008086, keepalive: 0x6b656570 } as const;
export const FrameType = { call: 0, reply: 1, event: 2, stream: 3, hole: 6 } as const;
export const Status = { ok: 0, error: 1, more: 2 } as const;

export interface Header {
  program: number;
  procedure: number;
  type: number;
  serial: number;
  status: number;
}

export interface Frame extends Header {
  body: Buffer;
}

const VERSION = 1;
/** The length word, which counts itself, and six fields. */
const HEADER_BYTES = 28;
/** libvirt's own bound, which leaves out the length word. */
export const MAX_FRAME_BYTES = 32 * 1024 * 1024 + 4;

export function encodeFrame(header: Header, body: Uint8Array = new Uint8Array()): Buffer {
  const frame = Buffer.allocUnsafe(HEADER_BYTES + body.length);
  frame.writeUInt32BE(frame.length, 0);
  frame.writeUInt32BE(header.program, 4);
  frame.writeUInt32BE(VERSION, 8);
  frame.writeUInt32BE(header.procedure, 12);
  frame.writeUInt32BE(header.type, 16);
  frame.writeUInt32BE(header.serial, 20);
  frame.writeUInt32BE(header.status, 24);
  frame.set(body, HEADER_BYTES);
  return frame;
}

/** Cuts bytes into frames, however they arrive. A frame's pieces are joined only once it is whole. */
export class FrameSplitter {
  #pieces: Buffer[] = [];
  /** The length of all of `#pieces` together. */
  #buffered = 0;
  /** Nothing can be learnt until this many bytes are buffered. */
  #needed = 4;

  push(piece: Buffer, onFrame: (frame: Frame) => void): void {
    this.#pieces.push(piece);
    this.#buffered += piece.length;
    if (this.#buffered < this.#needed) return;

    let bytes = this.#pieces.length === 1 ? piece : Buffer.concat(this.#pieces);
    for (this.#needed = nextLength(bytes); bytes.length >= this.#needed; this.#needed = nextLength(bytes)) {
      onFrame(decodeFrame(bytes.subarray(0, this.#needed)));
      bytes = bytes.subarray(this.#needed);
    }
    this.#pieces = bytes.length > 0 ? [bytes] : [];
    this.#buffered = bytes.length;
  }
}

function nextLength(bytes: Buffer): number {
  if (bytes.length < 4) return 4;
  const length = bytes.readUInt32BE(0);
  if (length < HEADER_BYTES || length > MAX_FRAME_BYTES) {
    throw new ProtocolError(`the peer announced a message of ${length} bytes, which libvirt never sends`);
  }
  return length;
}

function decodeFrame(bytes: Buffer): Frame {
  const version = bytes.readUInt32BE(8);
  if (version !== VERSION) throw new ProtocolError(`the peer speaks version ${version} of the protocol`);
  return {
    program: bytes.readUInt32BE(4),
    procedure: bytes.readUInt32BE(12),
    type: bytes.readUInt32BE(16),
    serial: bytes.readUInt32BE(20),
    status: bytes.readUInt32BE(24),
    body: bytes.subarray(HEADER_BYTES),
  };
}
