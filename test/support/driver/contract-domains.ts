import { describe, expect, it } from 'vitest';
import { connect } from '../../../src/driver/connect.ts';
import type { ObjectRef, Scope } from '../../../src/driver/driver.ts';
import { ConnectError, ErrorCode, LibvirtError } from '../../../src/driver/errors.ts';
import { parse } from '../../../src/xml/parse.ts';
import { findAll, read } from '../../../src/xml/tree.ts';
import type { Subject } from './contract.ts';
import { domainXml, startPool, volumeXml } from './documents.ts';

export function domainContract(subject: Subject) {
  const document = async (ref: ObjectRef, scope: Scope) =>
    parse(await subject.driver.domains.xml(ref, scope));

  describe('the host', () => {
    it('describes itself', async () => {
      const info = await subject.driver.hostInfo();
      expect(info.hypervisor).toBe('QEMU');
      expect(info.libvirtVersion).toBeGreaterThan(6_000_000);
      expect(findAll(parse(info.capabilities), 'guest/arch').map((arch) => arch.attributes.name)).toContain(
        'x86_64',
      );
      const capabilities = await subject.driver.domainCapabilities({ machine: 'q35', arch: 'x86_64' });
      expect(read(parse(capabilities!), 'machine')).toMatch(/^pc-q35-/);
    });

    it('reports each call to an observer, and refuses calls once closed', async () => {
      const calls: unknown[] = [];
      const driver = await connect(subject.driver.uri, { onCall: (call) => calls.push(call) });
      await driver.domains.list();
      await driver.domains.define('<').catch(() => {});
      await driver.close();
      expect(calls).toEqual(
        [false, true].map((failed) => ({
          name: expect.stringMatching(/^domain/),
          seconds: expect.any(Number),
          failed,
        })),
      );
      await expect(driver.domains.list()).rejects.toBeInstanceOf(ConnectError);
    });
  });

  describe('domains', () => {
    it('are defined, found, redefined under one UUID and undefined', async () => {
      const { domains } = subject.driver;
      const ref = await domains.define(domainXml('plain', '', "<graphics type='vnc' passwd='sesame'/>"), {
        validate: true,
      });
      expect([await domains.lookup('plain'), await domains.lookupByUuid(ref.uuid)]).toEqual([ref, ref]);
      expect(await domains.list()).toContainEqual({ name: 'plain', uuid: ref.uuid, active: false });
      const stored = await document(ref, 'stored');
      expect(read(stored, 'memory')).toBe('65536');
      expect(read(stored, 'os/type@machine')).toMatch(/^pc-q35-/);
      expect(read(stored, 'devices/graphics@passwd')).toBe('sesame');

      await expect(domains.define(domainXml('plain'))).rejects.toMatchObject({
        code: ErrorCode.operationFailed,
      });
      await expect(domains.define('<domain')).rejects.toMatchObject({ code: ErrorCode.xmlDetail });
      await domains.define(domainXml('plain', `<uuid>${ref.uuid}</uuid><title>Größe &lt;世界&gt;</title>`));
      expect(read(await document(ref, 'stored'), 'title')).toBe('Größe <世界>');
      await domains.setAutostart(ref, true);
      expect(await domains.autostart(ref)).toBe(true);

      await domains.undefine(ref);
      expect(await domains.lookup('plain')).toBeUndefined();
      await expect(domains.state(ref)).rejects.toMatchObject({ code: ErrorCode.noDomain });
      await subject.hears('domain plain defined', 'domain plain undefined');
    });

    it('move between running, paused, saved and stopped', async () => {
      const { domains } = subject.driver;
      const ref = await domains.define(domainXml('power'));
      await expect(domains.destroy(ref)).rejects.toMatchObject({ code: ErrorCode.operationInvalid });
      for (const [move, state, reason] of [
        ['start', 'running', 'booted'],
        ['pause', 'paused', 'user'],
        ['resume', 'running', 'unpaused'],
        ['save', 'shutoff', 'saved'],
        ['start', 'running', 'restored'],
        ['destroy', 'shutoff', 'destroyed'],
        ['startPaused', 'paused', 'user'],
        ['save', 'shutoff', 'saved'],
      ] as const) {
        await domains[move](ref);
        expect(await domains.state(ref)).toEqual({ state, reason });
        expect(await domains.hasSavedState(ref)).toBe(move === 'save');
      }
      expect(read(parse(await domains.savedXml(ref)), 'uuid')).toBe(ref.uuid);
      await domains.undefine(ref, { keepFirmwareState: true });
      await subject.hears('domain power started', 'domain power paused', 'domain power stopped');
    });

    it('keep the running and the stored document apart, and outlive their definition', async () => {
      const { domains } = subject.driver;
      const ref = await domains.define(domainXml('apart', '<title>old</title>'));
      await domains.start(ref);
      await domains.define(domainXml('apart', `<uuid>${ref.uuid}</uuid><title>new</title>`));
      const namespace = { prefix: 'n', uri: 'urn:notes' };
      await domains.setMetadata(ref, 'live', namespace, '<note>a &amp; b</note>');
      const [live, stored] = [await document(ref, 'live'), await document(ref, 'stored')];
      expect([read(live, 'title'), read(live, 'metadata/n:note')]).toEqual(['old', 'a & b']);
      expect([read(stored, 'title'), read(stored, 'metadata/n:note')]).toEqual(['new', undefined]);
      await domains.setMetadata(ref, 'live', namespace, undefined);
      expect(await domains.xml(ref, 'live')).not.toContain('urn:notes');
      await subject.hears('domain apart metadata-change');

      await domains.undefine(ref);
      expect(await domains.isPersistent(ref)).toBe(false);
      const mine = (await domains.statistics()).find(({ domain }) => domain.name === 'apart');
      expect(mine).toMatchObject({
        state: { state: 'running' },
        values: { 'vcpu.current': 1, 'balloon.current': 65536 },
      });
      await domains.destroy(ref);
      expect(await domains.lookup('apart')).toBeUndefined();
    });

    it('change while they run, and the stored document stays', async () => {
      const { domains, volumes } = subject.driver;
      const volume = await volumes.create(
        await startPool(subject.driver, 'disks', subject.directory),
        volumeXml('hot', 2 ** 20, 'qcow2'),
      );
      const source = `<driver name='qemu' type='qcow2'/><source file='${volume.key}'/>`;
      const disk = (dev: string, bus: string) =>
        `<disk type='file'>${source}<target dev='${dev}' bus='${bus}'/></disk>`;
      const nic = (link: string) =>
        `<interface type='user'><mac address='52:54:00:00:00:01'/><model type='virtio'/><link state='${link}'/></interface>`;
      const ref = await domains.define(
        domainXml('live', '', `${nic('up')}<controller type='scsi' model='virtio-scsi'/>`),
      );
      const before = await domains.xml(ref, 'stored');
      await domains.start(ref);

      await domains.setVcpus(ref, 2);
      await domains.setText(ref, 'description', 'busy');
      await domains.pinVcpu(ref, 0, [0]);
      await domains.setScheduler(ref, { cpu_shares: 512, vcpu_quota: 50_000 });
      await domains.updateDevice(ref, nic('down'));
      await domains.attachDevice(ref, disk('sda', 'scsi'));
      await domains.setDiskLimits(ref, 'sda', { read_bytes_sec: 5_000_000_000 });
      await expect(volumes.resize(volume, 2 ** 21)).rejects.toThrow('"write" lock');
      await domains.resizeDisk(ref, 'sda', 2 ** 21);
      expect(await domains.diskCapacity(ref, 'sda')).toBe(2 ** 21);
      const live = await document(ref, 'live');
      const expected = {
        'vcpu@current': undefined,
        description: 'busy',
        'cputune/vcpupin@cpuset': '0',
        'cputune/quota': '50000',
        'devices/interface/link@state': 'down',
        'devices/disk/iotune/read_bytes_sec': '5000000000',
      };
      expect(Object.fromEntries(Object.keys(expected).map((path) => [path, read(live, path)]))).toEqual(
        expected,
      );

      expect(findAll(live, 'vcpus/vcpu').map(({ attributes }) => attributes.hotpluggable)).toEqual([
        'no',
        'yes',
      ]);

      await expect(domains.setVcpus(ref, 3)).rejects.toMatchObject({ code: ErrorCode.invalidArgument });
      await expect(domains.setBalloon(ref, 65537)).rejects.toMatchObject({ code: ErrorCode.invalidArgument });
      await expect(domains.shutdown(ref, 'agent')).rejects.toMatchObject({
        code: ErrorCode.argumentUnsupported,
      });
      await expect(domains.detachDevice(ref, disk('vdz', 'virtio'))).rejects.toMatchObject({
        code: ErrorCode.deviceMissing,
      });
      await domains.detachDevice(ref, disk('sda', 'scsi'));
      await expect(
        domains.attachDevice(ref, "<disk type='file' device='cdrom'><target dev='sdb' bus='sata'/></disk>"),
      ).rejects.toBeInstanceOf(LibvirtError);
      await subject.hears('domain live device-added', 'domain live tunable', 'domain live device-removed');
      expect(findAll(await document(ref, 'live'), 'devices/disk')).toEqual([]);
      expect(await domains.xml(ref, 'stored')).toBe(before);
      await domains.destroy(ref);
    });
  });
}
