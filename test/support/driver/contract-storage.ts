import { randomUUID } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { ErrorCode } from '../../../src/driver/errors.ts';
import { parse } from '../../../src/xml/parse.ts';
import { read } from '../../../src/xml/tree.ts';
import type { Subject } from './contract.ts';
import { collect, parts, startPool, volumeXml } from './documents.ts';

const MIB = 2 ** 20;

export function storageContract(subject: Subject) {
  describe('pools and volumes', () => {
    it('makes, finds, grows and deletes volumes', async () => {
      const { volumes } = subject.driver;
      const pool = await startPool(subject.driver, 'images', subject.directory);
      const ref = await volumes.create(pool, volumeXml('a', MIB, 'qcow2'));
      expect(ref).toEqual({ pool: 'images', name: 'a', key: `${subject.directory}/images/a` });
      expect([await volumes.lookup(pool, 'a'), await volumes.lookupByPath(ref.key)]).toEqual([ref, ref]);
      await expect(volumes.create(pool, volumeXml('a', MIB))).rejects.toMatchObject({
        code: ErrorCode.volumeExists,
      });
      await volumes.resize(ref, 8192 * MIB);
      await expect(volumes.resize(ref, MIB)).rejects.toMatchObject({ code: ErrorCode.invalidArgument });
      const document = parse(await volumes.xml(ref));
      expect(await volumes.list(pool)).toEqual([ref]);
      expect([read(document, 'capacity'), read(document, 'target/format@type')]).toEqual([
        `${8192 * MIB}`,
        'qcow2',
      ]);
      await volumes.delete(ref);
      expect([await volumes.list(pool), await volumes.lookupByPath(ref.key)]).toEqual([[], undefined]);
    });

    it('keeps volumes when their pool goes', async () => {
      const { pools, volumes } = subject.driver;
      const pool = await startPool(subject.driver, 'kept', subject.directory);
      const ref = await volumes.create(pool, volumeXml('data', MIB));
      await expect(pools.undefine(pool)).rejects.toMatchObject({ code: ErrorCode.operationInvalid });
      await pools.destroy(pool);
      await expect(volumes.lookup(pool, 'data')).rejects.toMatchObject({ code: ErrorCode.operationInvalid });
      await pools.undefine(pool);
      await subject.hears(
        ...['defined', 'started', 'stopped', 'undefined'].map((detail) => `pool kept ${detail}`),
      );
      const again = await startPool(subject.driver, 'kept', subject.directory);
      await pools.refresh(again);
      expect(await volumes.list(again)).toEqual([ref]);
    });

    it('uploads with holes, downloads any part, and passes on the failure of the source', async () => {
      const { volumes } = subject.driver;
      const pool = await startPool(subject.driver, 'streams', subject.directory);
      const ref = await volumes.create(pool, volumeXml('sparse', 0));
      await volumes.upload(ref, parts(2, 'ab', 0, '', 3, 'c', 2));
      expect(String(await collect(volumes.download(ref, 0, 0)))).toBe('\0\0ab\0\0\0c\0\0');
      expect(String(await collect(volumes.download(ref, 3, 5)))).toBe('b\0\0\0c');
      expect(String(await collect(volumes.download(ref, 7, 100)))).toBe('c\0\0');

      async function* cut() {
        yield* parts('half');
        throw new Error('the download was cut');
      }
      await expect(volumes.upload(ref, cut())).rejects.toThrow('the download was cut');
      const missing = { ...ref, name: 'none', key: `${ref.key}-none` };
      await expect(volumes.upload(missing, parts('x'))).rejects.toMatchObject({ code: ErrorCode.noVolume });
    });
  });

  describe('secrets', () => {
    const define = async (attributes: string, content: string) => {
      const uuid = randomUUID();
      await subject.driver.secrets.define(`<secret ${attributes}><uuid>${uuid}</uuid>${content}</secret>`);
      return uuid;
    };

    it('hold a description and any bytes, and are found by usage', async () => {
      const { secrets } = subject.driver;
      const usage = "<usage type='ceph'><name>cluster</name></usage>";
      const [note, key] = [await define('', '<description>note</description>'), await define('', usage)];
      expect((await secrets.list()).sort()).toEqual([note, key].sort());
      expect(read(parse((await secrets.xml(note))!), 'description')).toBe('note');
      expect([
        await secrets.lookupByUsage('ceph', 'cluster'),
        await secrets.lookupByUsage('tls', 'cluster'),
      ]).toEqual([key, undefined]);
      await expect(define('', usage)).rejects.toMatchObject({ code: ErrorCode.internal });

      expect(await secrets.value(key)).toBeUndefined();
      await secrets.setValue(key, Buffer.from([0, 255, 1]));
      expect([...(await secrets.value(key))!]).toEqual([0, 255, 1]);
      await secrets.undefine(key);
      expect(await secrets.xml(key)).toBeUndefined();
      await expect(secrets.undefine(key)).rejects.toMatchObject({ code: ErrorCode.noSecret });
      await subject.hears(
        ...['defined', 'value-changed', 'undefined'].map((detail) => `secret ${key} ${detail}`),
      );
    });

    it('never give out a private value', async () => {
      const uuid = await define("private='yes'", '');
      await subject.driver.secrets.setValue(uuid, Buffer.from('x'));
      await expect(subject.driver.secrets.value(uuid)).rejects.toMatchObject({
        code: ErrorCode.invalidSecret,
      });
    });
  });
}
