import { expect, it } from 'vitest';
import { platformOf } from '../../../src/resources/domain/definition/platform.ts';
import { domainKind } from '../../../src/resources/domain/index.ts';
import { sourceOf } from '../../support/domain/in-process.ts';
import { manifest } from '../../support/virtloop.ts';

it.each([
  ['an Intel CPU with vmx', "<model>Skylake-Client</model><feature name='vmx'/>", 'kvm'],
  ['an AMD model that implies svm', '<model>EPYC-Milan</model>', 'kvm'],
  ['a CPU that it does not name', '', 'kvm'],
  ['a CPU with neither', "<model>kvm64</model><feature name='avx'/>", 'qemu'],
])('on a host that lists KVM and %s, prefers the right domain type', (_, cpu, type) => {
  const guest =
    "<guest><os_type>hvm</os_type><arch name='x86_64'><domain type='qemu'/><domain type='kvm'/></arch></guest>";
  const capabilities = `<capabilities><host><cpu><arch>x86_64</arch>${cpu}</cpu></host>${guest}</capabilities>`;
  expect(
    platformOf({ hypervisor: 'QEMU', hostname: '', libvirtVersion: 9_000_000, capabilities }, undefined).type,
  ).toBe(type);
});

it.each([
  [{ xml: '<domain><currentMemory>1</currentMemory></domain>' }, 'spec.xml', 'clashes with memory.size'],
  [{ cpu: { count: 2 }, xml: '<domain><vcpu>3</vcpu></domain>' }, 'spec.xml', 'clashes with cpu.count'],
  [{ xml: '<domain><name>other</name></domain>' }, 'spec.xml', 'belongs in spec.libvirtName'],
  [{ xml: '<network/>' }, 'spec.xml', 'must be <domain>'],
  [
    { disks: [{ name: 'a', volume: 'v', xml: '<disk><source file="/b"/></disk>' }] },
    'spec.disks.0.xml',
    'clashes with volume',
  ],
  [
    { interfaces: [{ name: 'a', network: 'n', xml: '<interface type="user"/>' }] },
    'spec.interfaces.0.xml',
    'clashes with network',
  ],
  [
    {
      disks: [{ name: 'a', path: '/a' }],
      xml: '<domain><devices><disk><target dev="vda"/><source file="/b"/></disk></devices></domain>',
    },
    undefined,
    '',
  ],
])('checks %j with no hypervisor', (fields, path, message) => {
  const { manifests } = sourceOf([manifest('Domain', 'vm', { memory: { size: '1Gi' }, ...fields })]);
  const problems = domainKind.validate!(manifests, manifests).map((problem) => [
    problem.path.join('.'),
    problem.message,
  ]);
  expect(problems).toEqual(path ? [[path, expect.stringContaining(message)]] : []);
});
