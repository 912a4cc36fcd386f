import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { kindSchemas } from '../../../src/api/kinds/index.ts';
import { refusalsOf, ruleFor } from '../../../src/api/tenancy/admission.ts';
import { OPEN_FIELDS } from '../../../src/api/tenancy/open-fields.ts';
import { ANY_KEY } from '../../../src/api/tenancy/rules.ts';
import { formatPath, validateManifest } from '../../../src/api/validation/index.ts';
import { manifest } from '../../support/virtloop.ts';

/** What is closed on purpose, with all below it, by why. `*` is each kind that is open and has the field. */
const CLOSED = Object.values({
  "takes over or names what is not the tenant's": `*.libvirtName *.adopt *.adoptFrom *.uuid *.sharedWith
    LibvirtSecret.usage LibvirtSecret.description`,
  'is all of libvirt': '*.xml Domain.disks.xml Domain.interfaces.xml',
  "reads or writes the host's files": `StoragePool Volume.source.path Domain.disks.path Domain.disks.format
    Domain.boot.kernel Domain.boot.initrd Domain.boot.cmdline Domain.console Domain.sharedFolders
    Domain.memory.nvdimms Domain.rng.source Domain.init Domain.filesystems`,
  "takes the host's hardware": `Domain.hostDevices Domain.tpm.device Domain.cpu.pinning Domain.cpu.shares
    Domain.memory.hugepages Domain.numa.hostNodes Domain.arch`,
  "joins or changes the host's networks": `NetworkFilter Domain.disks.network Domain.graphics.port
    Domain.interfaces.bridge Domain.interfaces.macvtap Domain.interfaces.user Domain.interfaces.portgroup
    Domain.interfaces.vlan Domain.interfaces.virtualPort Domain.interfaces.mtu Network.bridge Network.mac
    Network.forward Network.nat Network.addresses Network.guestIpv6 Network.routes Network.dns
    Network.bandwidth Network.vlan Network.virtualPort Network.portgroups`,
  "claims another's address": 'Domain.interfaces.mac Domain.interfaces.ip Domain.interfaces.filterParameters',
  'overrides placement, or ties up migrations': 'Domain.host Domain.migration',
}).flatMap((fields) => fields.split(/\s+/));

function leavesOf(schema: any, path: string[]): string[][] {
  if (schema.items) return leavesOf(schema.items, path);
  if (schema.type !== 'object') return [path];
  const fields = schema.properties ?? { [ANY_KEY]: schema.additionalProperties };
  return Object.entries(fields).flatMap(([name, field]) => leavesOf(field, [...path, name]));
}

function openPaths(rule: any, path: string[] = []): string[] {
  if (typeof rule === 'function') return [path.join('.')];
  return Object.entries(rule).flatMap(([name, inner]) => openPaths(inner, [...path, name]));
}

const leaves = kindSchemas
  .filter(({ clusterScoped }) => !clusterScoped)
  .flatMap(({ kind, spec }) => leavesOf(spec, [kind]));
const closes = (entry: string, path: string[]) =>
  entry.split('.').every((step, index) => step === '*' || step === path[index]);
const isOpen = (path: string[]) =>
  typeof path.reduce((rule: any, name) => rule && ruleFor(rule, name), OPEN_FIELDS) === 'function';

const refusals = (kind: string, spec: object, namespace = 'team', name = 'it') =>
  refusalsOf(manifest(kind, name, spec, { namespace }) as any, (candidate) => candidate === 'admin');
const refused = (...args: Parameters<typeof refusals>) =>
  refusals(...args).map(({ path }) => formatPath(path));

describe('the fields of every schema', () => {
  it('are each either open to tenants (open-fields.ts) or closed on purpose (this file)', () => {
    const undecided = leaves.filter((path) => isOpen(path) === CLOSED.some((entry) => closes(entry, path)));
    expect(undecided.map((path) => path.join('.'))).toEqual([]);
  });

  it('include all that the two lists name', () => {
    const known = leaves.map((path) => path.join('.'));
    expect(openPaths(OPEN_FIELDS).filter((path) => !known.includes(path))).toEqual([]);
    expect(CLOSED.filter((entry) => !leaves.some((path) => closes(entry, path)))).toEqual([]);
  });

  it('are refused to a tenant where they are closed, and never to a trusted namespace', () => {
    for (const [kind, ...path] of leaves.filter((leaf) => !isOpen(leaf))) {
      const spec = path.reduceRight((value: any, name) => ({ [name]: value }), 'x');
      expect(refused(kind, spec), `${kind}.${path.join('.')}`).toHaveLength(1);
      expect(refused(kind, spec, 'admin')).toEqual([]);
    }
  });
});

describe('admission', () => {
  it('lets the example in the manual through', () => {
    const page = readFileSync(new URL('../../../docs/tenants.md', import.meta.url), 'utf8');
    const results: any[] = parseAllDocuments(/```yaml\n(.*?)```/s.exec(page)![1]).map((document) =>
      validateManifest(document.toJS()),
    );
    expect(results.map(({ outcome }) => outcome)).toEqual(Array(5).fill('valid'));
    expect(results.flatMap((result) => refusalsOf(result.manifest, (name) => name === 'infra'))).toEqual([]);
  });

  it('refuses a kind, a field and a mapping that it has never heard of, even when they are empty', () => {
    expect(refused('Gadget', {})).toEqual(['kind']);
    const spec = { later: [], constructor: {}, cpu: { later: false }, title: { path: 'x' } };
    expect(refused('Domain', spec)).toEqual([
      'spec.later',
      'spec.constructor',
      'spec.cpu.later',
      'spec.title',
    ]);
  });

  it('names the entry of a list, and the flag that would allow it', () => {
    expect(refusals('Domain', { disks: [{ name: 'a' }, { name: 'b', device: 'lun' }] })).toEqual([
      {
        path: ['spec', 'disks', 1, 'device'],
        message:
          'can only be disk or cdrom, since the namespace "team" is not trusted (--trusted-namespaces)',
      },
    ]);
  });

  it.each([
    ['Domain', 'graphics.listen', 'none', '192.0.2.1'],
    ['Domain', 'graphics.listen', '127.0.0.1', 'host-default'],
    ['Domain', 'watchdog.action', 'reset', 'dump'],
    ['Domain', 'type', 'kvm', 'lxc'],
    ['Domain', 'machine', 'pc-q35-7.2', 'q35,dumpdtb=x'],
    ['Domain', 'interfaces.model', 'e1000e', 'vfio-pci'],
    ['Domain', 'interfaces.filter', 'admin/clean', 'clean-traffic'],
    ['Domain', 'disks.volume', 'team/root', 'admin/base'],
    ['Domain', 'disks.volume', 'root', 'team-b/root'],
    ['Domain', 'cloudInit.pool', 'admin/vms', 'default'],
    ['Domain', 'ignition.pool', 'admin/vms', 'team/vms'],
    ['Volume', 'pool', 'admin/vms', 'vms'],
    ['Volume', 'format', 'raw', 'vmdk'],
    ['Volume', 'encryption.secret', 'key', 'admin/key'],
    ['Network', 'mode', 'isolated', 'bridge'],
    ['Snapshot', 'domain', 'web', 'other/web'],
    ['SnapshotSchedule', 'domain', 'web', 'other/web'],
    ['SnapshotSchedule', 'schedule', '0 3 * * *', '* * * * * *'],
    ['SnapshotRestore', 'snapshot', 'first', 'other/first'],
    ['SnapshotRestore', 'domain', 'web', 'other/web'],
  ])("lets a tenant's %s have %s: %s, but not %s", (kind, field, good, bad) => {
    const spec = (value: string) =>
      field.split('.').reduceRight((inner: any, name) => ({ [name]: inner }), value);
    expect(refused(kind, spec(good))).toEqual([]);
    expect(refused(kind, spec(bad))).toEqual([`spec.${field}`]);
  });

  it('keeps the bare names of the namespace default from passing for a network or a file of the host', () => {
    expect(refused('Network', {}, 'default')).toEqual(['kind']);
    expect(refused('Volume', {}, 'default', 'debian.qcow2')).toEqual(['metadata.name']);
    expect(refused('Volume', {}, 'default', 'debian')).toEqual([]);
    expect(refused('Volume', {}, 'team', 'debian.qcow2')).toEqual([]);
  });
});
