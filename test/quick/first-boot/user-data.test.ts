import { describe, expect, it } from 'vitest';
import { cloudInitContent } from '../../../src/resources/domain/first-boot/content.ts';
import { fileInIso } from '../../../src/resources/domain/first-boot/iso.ts';
import { domain, manifestsOf, problemsOf } from '../source/load.ts';

const MACHINE = 'version: v1alpha1\nmachine: {type: worker}\n';
const HOSTNAME = 'apiVersion: v1alpha1\nkind: HostnameConfig\nhostname: node1\n';
const withUserData = (userData: string) => domain('a', `cloudInit: ${JSON.stringify({ userData })}`);

describe('user data with no header', () => {
  it.each([
    ['Talos', `${MACHINE}---\n${HOSTNAME}`],
    [
      'Talos, in another order and with CRLF',
      `---\n${HOSTNAME}--- # main\n${MACHINE}`.replaceAll('\n', '\r\n'),
    ],
    ['Talos, with sorted keys', 'apiVersion: v1alpha1\nhostname: a\nkind: HostnameConfig'],
    [
      'Talos, with a password',
      `${MACHINE}---\napiVersion: v1alpha1\nkind: RegistryAuthConfig\npassword: é\n`,
    ],
    ['k3OS', 'hostname: a\nk3os: {token: b}\n'],
    ['Bottlerocket', '# TOML\n[settings]\nmotd = """\nhostname: a\n"""\n'],
    ['Windows', '<powershell>\n@"\npassword: a\n"@\n</powershell>'],
    ['a system that it does not know', '#not-cloud-config\nhostname: a\n'],
  ])('reaches the guest byte for byte: %s', async (_, userData) => {
    const secret = { apiVersion: 'v1', kind: 'Secret', metadata: { name: 's' }, stringData: { k: userData } };
    const fromSecret = domain('b', 'cloudInit: {user: me, userDataFrom: {secretKeyRef: {name: s, key: k}}}');
    const manifests = await manifestsOf(
      [withUserData(userData), fromSecret, JSON.stringify(secret)].join('---\n'),
    );
    const seeds = manifests.map((manifest) =>
      cloudInitContent(manifest, manifest.spec.cloudInit, 'id', true),
    );
    expect(seeds.map(({ bytes }) => String(fileInIso(bytes, 'user-data')))).toEqual([userData, userData]);
  });

  it.each([
    'hostname: a\n',
    '---\npackages: [vim]\n',
    '# mine\n#cloud-config\nruncmd: [ls]\n',
    'write_files:\n  - content: |\n      apiVersion: v1\n      kind: Pod\n',
    `runcmd: [ls]\n---\n${HOSTNAME}`,
  ])('is refused where it is cloud-config: %j', async (userData) => {
    expect(await problemsOf(withUserData(userData))).toEqual([
      expect.stringContaining('spec.cloudInit.userData: must start with the line #cloud-config'),
    ]);
  });
});
