import { beforeAll, describe, expect, it } from 'vitest';
import { ErrorCode } from '../../../src/driver/errors.ts';
import type { Subject } from './contract.ts';
import { domainXml, startPool, volumeXml } from './documents.ts';

const snapshotXml = (name: string, memory: string, disk = "snapshot='internal'>") =>
  `<domainsnapshot><name>${name}</name><memory snapshot='${memory}'/><disks><disk name='vda' ${disk}</disk></disks></domainsnapshot>`;

export function snapshotContract(subject: Subject) {
  describe('snapshots', () => {
    let pool: any;
    beforeAll(async () => {
      pool = await startPool(subject.driver, 'snapshots', subject.directory);
    });

    async function domainWithDisk(name: string, format = 'qcow2') {
      // The first version of qcow2 cannot grow while it holds a snapshot.
      const compat = format === 'qcow2' ? '<compat>1.1</compat>' : '';
      const xml = volumeXml(name, 2 ** 20, format).replace('</target>', `${compat}</target>`);
      const { key } = await subject.driver.volumes.create(pool, xml);
      const disk = `<disk type='file'><driver type='${format}'/><source file='${key}'/><target dev='vda' bus='virtio'/></disk>`;
      return { key, ref: await subject.driver.domains.define(domainXml(name, '<title>old</title>', disk)) };
    }

    it('roll back the guest, its definition and the size of its disk, but leave a saved image', async () => {
      const { domains, snapshots } = subject.driver;
      const { ref } = await domainWithDisk('reverted');
      await domains.start(ref);
      await snapshots.create(ref, snapshotXml('one', 'internal'));
      await domains.resizeDisk(ref, 'vda', 2 ** 21);
      await domains.define((await domains.xml(ref, 'stored')).replace('>old<', '>new<'));
      await domains.save(ref);

      await snapshots.revert(ref, 'one');
      expect(await domains.state(ref)).toEqual({ state: 'running', reason: 'from-snapshot' });
      expect(await domains.xml(ref, 'stored')).toContain('<title>old</title>');
      expect(await domains.diskCapacity(ref, 'vda')).toBe(2 ** 20);
      await domains.destroy(ref);
      expect(await domains.hasSavedState(ref)).toBe(true);
      await domains.discardSavedState(ref);
      expect(await domains.hasSavedState(ref)).toBe(false);
      await domains.undefine(ref);
      expect(await snapshots.xml(ref, 'one')).toBeUndefined();
    });

    it('have one name each, and descend from the one that is current', async () => {
      const { domains, snapshots } = subject.driver;
      const { ref } = await domainWithDisk('family');
      for (const name of ['one', 'two']) await snapshots.create(ref, snapshotXml(name, 'no'));
      await expect(snapshots.create(ref, snapshotXml('two', 'no'))).rejects.toThrow('already exists');
      await snapshots.redefine(ref, (await snapshots.xml(ref, 'one'))!);
      const one = (await snapshots.xml(ref, 'one'))!;
      await snapshots.amend(ref, one.replace('</name>', '</name><description>amended</description>'));
      expect(await snapshots.xml(ref, 'one')).toContain('amended');
      await snapshots.create(ref, snapshotXml('three', 'no'));
      expect(await snapshots.xml(ref, 'three')).toMatch(/<parent>\s*<name>one</);

      await snapshots.delete(ref, 'one');
      expect((await snapshots.list(ref)).sort()).toEqual(['three', 'two']);
      expect(await snapshots.xml(ref, 'three')).not.toContain('<parent>');
      expect(await snapshots.xml(ref, 'one')).toBeUndefined();
      await expect(snapshots.delete(ref, 'one')).rejects.toMatchObject({ code: ErrorCode.noSnapshot });
      await domains.undefine(ref);
    });

    it('of a raw disk are overlays, which deleting merges', async () => {
      const { domains, snapshots } = subject.driver;
      const { ref, key } = await domainWithDisk('overlaid', 'raw');
      await domains.start(ref);
      await expect(snapshots.create(ref, snapshotXml('one', 'internal'))).rejects.toMatchObject({
        code: ErrorCode.configUnsupported,
      });
      const external = snapshotXml('one', 'no', `snapshot='external'><source file='${key}.one'/>`);
      await expect(snapshots.create(ref, external, { diskOnly: true, quiesce: true })).rejects.toThrow(
        'agent',
      );
      await snapshots.create(ref, external, { diskOnly: true });
      expect(await domains.xml(ref, 'stored')).toContain(`${key}.one`);
      await snapshots.delete(ref, 'one');
      expect(await domains.xml(ref, 'stored')).not.toContain(`${key}.one`);
      await domains.destroy(ref);
      await domains.undefine(ref);
    });
  });
}
