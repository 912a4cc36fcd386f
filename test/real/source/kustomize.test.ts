import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { load } from '../../../src/index.ts';
import { kinds } from '../../../src/resources/index.ts';
import { writeTree } from '../../quick/source/load.ts';
import { run } from '../../support/process.ts';
import { manifest } from '../../support/virtloop.ts';

const key = { name: 'my-values', key: 'k' };
const objects = [
  manifest('Host', 'my-rack', {
    uri: 'qemu+ssh://rack/system',
    ssh: { privateKeyFrom: { secretKeyRef: key } },
  }),
  manifest('LibvirtSecret', 'my-key', { valueFrom: { secretKeyRef: key } }),
  manifest('StoragePool', 'my-pool', {
    type: 'rbd',
    source: { name: 'rbd', hosts: [{ name: 'm' }], auth: { username: 'u', secret: 'my-key' } },
  }),
  manifest('Volume', 'my-base', { pool: 'default', capacity: '1Gi' }),
  manifest('Volume', 'my-root', { pool: 'default', backing: 'my-base', encryption: { secret: 'my-key' } }),
  manifest('Volume', 'my-copy', { pool: 'my-pool', source: { volume: 'my-base' } }),
  manifest('Network', 'my-lan', { mode: 'isolated' }),
  manifest('NetworkFilter', 'my-inner', { rules: [{ filter: 'clean-traffic' }] }),
  manifest('NetworkFilter', 'my-filter', { rules: [{ filter: 'my-inner' }] }),
  manifest('Domain', 'my-web', {
    host: 'my-rack',
    memory: { size: '1Gi' },
    disks: [
      { name: 'root', volume: 'my-root' },
      { name: 'iso', volume: 'isos/debian.iso', device: 'cdrom' },
      { name: 'far', network: { protocol: 'rbd', name: 'a/b', auth: { username: 'u', secret: 'my-key' } } },
    ],
    interfaces: [{ name: 'lan', network: 'my-lan', filter: 'my-filter' }],
    cloudInit: { pool: 'my-pool', userDataFrom: { configMapKeyRef: key } },
  }),
  manifest('Snapshot', 'my-snapshot', { domain: 'my-web' }),
  manifest('SnapshotSchedule', 'my-nightly', { domain: 'my-web', schedule: '0 2 * * *', keep: 3 }),
  manifest('SnapshotRestore', 'my-restore', { snapshot: 'my-snapshot', domain: 'my-web' }),
];

it('has Kustomize rename every reference along with its object, and no name of libvirt', async () => {
  const generator = [{ name: 'my-values', literals: ['k=#cloud-config'] }];
  const dir = writeTree({
    'base/all.yaml': objects.map((object) => JSON.stringify(object)).join('\n---\n'),
    'base/kustomization.yaml': JSON.stringify({
      resources: ['all.yaml'],
      secretGenerator: generator,
      configMapGenerator: generator,
    }),
    'staging/kustomization.yaml': 'resources: [../base]\ncomponents: [../virtloop]\nnamePrefix: staging-\n',
  });
  cpSync(join(import.meta.dirname, '../../../schema/kustomize'), join(dir, 'virtloop'), { recursive: true });
  const env = { HOME: dir, KUBECONFIG: '/dev/null' };
  const built = await run('kubectl', ['kustomize', join(dir, 'staging')], { env });
  expect(built.match(/.*(?<!staging-)my-.*/g)).toBeNull();
  expect(built).toMatch(/pool: default.*volume: isos\/debian\.iso|volume: isos\/debian\.iso.*pool: default/s);

  // It loads only if the generated Secret and ConfigMap are found under their hashed names.
  const { manifests } = await load(join(writeTree({ 'all.yaml': built }), 'all.yaml'));
  const names = manifests.map(({ metadata }) => metadata.name);
  const unknown = manifests
    .flatMap((one) => kinds.find(({ kind }) => kind === one.kind)?.dependencies(one) ?? [])
    .filter(({ name }) => !names.includes(name));
  expect(new Set(unknown.map(({ name }) => name))).toEqual(
    new Set(['default', 'debian.iso', 'clean-traffic']),
  );
});
