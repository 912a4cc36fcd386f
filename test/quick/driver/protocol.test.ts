import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { LibvirtError } from '../../../src/driver/errors.ts';
import { decodeEvent } from '../../../src/driver/libvirt/events.ts';
import { EVENT_FAMILIES } from '../../../src/driver/libvirt/procedures/events.ts';
import { ProtocolError } from '../../../src/driver/libvirt/rpc/bytes.ts';
import {
  encodeFrame,
  type Frame,
  FrameSplitter,
  MAX_FRAME_BYTES,
} from '../../../src/driver/libvirt/rpc/frames.ts';
import { decodeError } from '../../../src/driver/libvirt/rpc/procedure.ts';
import * as xdr from '../../../src/driver/libvirt/rpc/xdr.ts';

const seeded = { seed: 20260101, numRuns: 300 };
const uint = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const bytes = (maxLength: number) =>
  fc.uint8Array({ maxLength, size: 'max' }).map((array) => Buffer.from(array));

describe('XDR', () => {
  const codec = xdr.struct({
    int: xdr.int,
    uint: xdr.uint,
    hyper: xdr.hyper,
    double: xdr.double,
    flag: xdr.bool,
    uuid: xdr.uuid,
    list: xdr.array(xdr.tuple(xdr.optional(xdr.string), xdr.opaque, xdr.uhyper)),
  });
  const text = fc
    .string({ unit: 'binary', maxLength: 200, size: 'max' })
    .map((value) => value.replaceAll('\0', ''));
  const value = fc.record({
    int: fc.integer(),
    uint,
    hyper: fc.maxSafeInteger(),
    double: fc.double(),
    flag: fc.boolean(),
    uuid: fc.uuid(),
    list: fc.array(fc.tuple(fc.option(text, { nil: undefined }), bytes(40), fc.maxSafeNat())),
  });

  it('reads back what it wrote', () => {
    fc.assert(
      fc.property(value, (given) => void expect(xdr.decode(codec, xdr.encode(codec, given))).toEqual(given)),
      seeded,
    );
  });

  it('refuses every cut-off message', () => {
    fc.assert(
      fc.property(value, fc.nat(), (given, cut) => {
        const whole = xdr.encode(codec, given);
        expect(() => xdr.decode(codec, whole.subarray(0, cut % whole.length))).toThrow(ProtocolError);
      }),
      seeded,
    );
  });

  it('lays values out as RFC 4506 says, padded with zeros', () => {
    const layout = xdr.tuple(xdr.int, xdr.string, xdr.optional(xdr.uhyper), xdr.array(xdr.bool));
    const words = xdr
      .encode(layout, [-2, 'é', 2 ** 32 + 1, [true]])
      .toString('hex')
      .match(/.{8}/g)!;
    expect(words.join(' ')).toBe('fffffffe 00000002 c3a90000 00000001 00000001 00000001 00000001 00000001');
  });

  it('refuses what libvirt would take for something else', () => {
    expect(() => xdr.encode(xdr.string, 'web\0other')).toThrow(LibvirtError);
    expect(() => xdr.encode(xdr.uuid, 'not-a-uuid')).toThrow(LibvirtError);
  });
});

function split(stream: Buffer, cuts: number[]) {
  const splitter = new FrameSplitter();
  const frames: Frame[] = [];
  const ends = [...cuts.map((cut) => cut % (stream.length + 1)), stream.length].sort((a, b) => a - b);
  for (const [index, end] of ends.entries())
    splitter.push(stream.subarray(ends[index - 1] ?? 0, end), (frame) => frames.push(frame));
  return frames;
}

const frames = fc.array(
  fc.record({ program: uint, procedure: uint, type: uint, serial: uint, status: uint, body: bytes(60) }),
);
const join = (list: Frame[]) => Buffer.concat(list.map((frame) => encodeFrame(frame, frame.body)));

describe('framing', () => {
  it('gives the same frames however the bytes are split', () => {
    const cuts = fc.array(fc.nat(), { maxLength: 200, size: 'max' });
    fc.assert(
      fc.property(frames, cuts, (sent, at) => void expect(split(join(sent), at)).toEqual(sent)),
      seeded,
    );
  });

  it.each([0, 27, MAX_FRAME_BYTES + 1, 2 ** 32 - 1])(
    'refuses a length of %i as soon as it is announced',
    (length) => {
      expect(() => split(xdr.encode(xdr.uint, length), [])).toThrow(ProtocolError);
    },
  );
});

describe('fuzzed input', () => {
  function failsCleanlyIfAtAll(attempt: () => unknown) {
    try {
      attempt();
    } catch (error) {
      expect(error).toBeInstanceOf(ProtocolError);
    }
  }

  it('never makes the splitter fail with anything but a protocol error', () => {
    fc.assert(
      fc.property(
        frames,
        fc.array(fc.tuple(fc.nat(), fc.nat(255))),
        fc.array(fc.nat()),
        (sent, damage, cuts) => {
          const stream = join(sent);
          for (const [at, byte] of damage) stream[at % stream.length] = byte;
          failsCleanlyIfAtAll(() => split(stream, cuts));
        },
      ),
      seeded,
    );
  });

  it('never does so to the decoder of any reply, error or event', () => {
    const results = Object.values(
      import.meta.glob('../../../src/driver/libvirt/procedures/*.ts', { eager: true }),
    )
      .flatMap((module: any) => Object.values(module))
      .flatMap((table: any) => Object.values(table))
      .flatMap((row: any) => (row?.result ? [row.result] : []));
    expect(results.length).toBeGreaterThan(80);
    const messages = EVENT_FAMILIES.flatMap(({ events }) => events.map(([, message]) => message));
    // Small words make plausible lengths and tags, and so reach deeper than random bytes do.
    const word = fc.oneof({ arbitrary: fc.nat(8), weight: 8 }, { arbitrary: uint, weight: 1 });
    fc.assert(
      fc.property(fc.array(word, { maxLength: 60, size: 'max' }), fc.nat(3), (words, cut) => {
        const body = xdr.encode(xdr.array(xdr.uint), words).subarray(4, 4 + words.length * 4 - cut);
        for (const result of results) failsCleanlyIfAtAll(() => xdr.decode(result, body));
        for (const message of messages) failsCleanlyIfAtAll(() => decodeEvent(message, body));
        failsCleanlyIfAtAll(() => decodeError(body));
      }),
      seeded,
    );
  });
});
