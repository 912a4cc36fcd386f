import { expect, it } from 'vitest';
import { refusalsOf } from '../../../src/api/tenancy/admission.ts';
import { kinds } from '../../../src/resources/index.ts';
import { confinedKinds } from '../../../src/resources/tenancy/index.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest } from '../../support/virtloop.ts';
import { Rig } from '../fleet/rig.ts';

const isTrusted = (namespace: string) => namespace === 'infra';
const infra = (kind: string, name: string, spec: object) =>
  manifest(kind, name, spec, { namespace: 'infra' });
const team = (kind: string, name: string, spec: object) => manifest(kind, name, spec, { namespace: 'team' });
const vm = (name: string) =>
  team('Domain', name, { memory: { size: '1Gi' }, disks: [{ name: 'root', volume: name }] });

it('admits a Host, which has no namespace to be trusted', () => {
  expect(
    refusalsOf(manifest('Host', 'a', { uri: 'memory://' }, { namespace: 'default' }) as any, isTrusted),
  ).toEqual([]);
});

it('places a tenant where its pool is, and spreads no Volume that is not shared with it', async () => {
  const rig = new Rig();
  const fleet = rig.watch({ kinds: confinedKinds(kinds, { isTrusted, imageUrls: [] }) });
  await fleet.give([
    rig.host('a'),
    rig.host('b', {}, { tenants: 'yes' }),
    infra('StoragePool', 'vms', {
      type: 'dir',
      path: '/srv/vms',
      sharedWith: ['team'],
      hostSelector: { tenants: 'yes' },
    }),
    infra('Volume', 'private', { pool: 'vms', capacity: '1Mi' }),
    team('Volume', 'web', { pool: 'infra/vms', capacity: '1Mi' }),
    team('Volume', 'nosy', { pool: 'infra/vms', backing: 'infra/private' }),
    vm('web'),
    vm('nosy'),
  ]);
  await fleet.sees('Domain/team/web', 'Ready');
  await eventually(() => expect(JSON.stringify(fleet.status('Volume/team/nosy'))).toContain('is not shared'));
  await fleet.sees('Volume/infra/private', 'Ready', 'WaitingForDomain');
  expect([await rig.whereIs('team_web'), await rig.whereIs('team_nosy')]).toEqual(['b*', '']);
});
