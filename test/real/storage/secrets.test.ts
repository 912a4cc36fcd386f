import { describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { manifest, Project } from '../../support/virtloop.ts';

const host = useHost();
const secret = (name: string, spec: object) => manifest('LibvirtSecret', name, spec);
const storedValue = async (uuid: string) =>
  Buffer.from(await host.virsh('secret-get-value', uuid), 'base64').toString();

describe('a libvirt secret', () => {
  it('takes its value inline or from a Secret, follows edits, repairs drift and shows the value nowhere', async () => {
    const project = new Project(host);
    const all = (value: string) => [
      secret('inline', { value, description: 'a <b>' }),
      secret('hidden', { value, private: true }),
      secret('ceph', {
        valueFrom: { secretKeyRef: { name: 'keys', key: 'ceph' } },
        encoding: 'base64',
        usage: { type: 'ceph', id: 'client.a' },
      }),
      { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'keys' }, stringData: { ceph: btoa(value) } },
    ];
    const shown = [JSON.stringify(await project.plan(all('hunter2'))), (await project.apply()).output];
    const [inline, ceph] = [
      (await project.status('LibvirtSecret', 'inline')).uuid,
      (await project.status('LibvirtSecret', 'ceph')).uuid,
    ];
    expect([await storedValue(inline), await storedValue(ceph)]).toEqual(['hunter2', 'hunter2']);
    await project.expectConverged();

    expect(await project.plan(all('hunter3'))).toHaveLength(3);
    await project.apply();
    await host.virsh('secret-set-value', inline, '--file', await host.write('value', 'by hand'), '--plain');
    shown.push((await project.apply()).output, (await project.run('status', '-o', 'json')).output);
    expect([await storedValue(inline), await storedValue(ceph)]).toEqual(['hunter3', 'hunter3']);
    expect(shown.join()).not.toMatch(/hunter|aHVudGVy/);
  });

  it("keeps the private passphrase of a hand-made domain's disk when it is adopted", async () => {
    const wire = await Wire.to(host);
    const uuid = '0a81f5b2-8403-7b23-c8d6-21ccc2f80d6f';
    await host.virshXml(`<secret private="yes"><uuid>${uuid}</uuid></secret>`, 'secret-define');
    const encryption = `<encryption format="luks"><secret type="passphrase" uuid="${uuid}"/></encryption>`;
    const disk = `<disk type="file"><source file="${host.dir}/safe"/><target dev="vda"/>${encryption}</disk>`;
    await host.virshXml(
      `<domain type="qemu"><name>safe</name><memory>32768</memory><os><type>hvm</type></os><devices>${disk}</devices></domain>`,
      'define',
    );
    const adopted = secret('luks', { uuid, value: 'a guess', adopt: true });
    const { output } = await new Project(wire).apply([adopted], { code: 1 });
    expect(output).toContain('all that opens the data of the domain "safe"');
    expect(wire.changes).toEqual([]);
  });

  it('adopts the secret that has its usage, and is deleted only once nothing names it', async () => {
    const project = new Project(host, ['--owner', 'san']);
    const defined = await host.virshXml(
      '<secret><usage type="iscsi"><target>san</target></usage></secret>',
      'secret-define',
    );
    const uuid = /[0-9a-f-]{36}/.exec(
      defined + (await host.virsh('secret-list')).split('\n').find((line) => line.includes('san')),
    )![0];
    const spec = { value: 'chap', usage: { type: 'iscsi', id: 'san' }, deletionPolicy: 'Delete' };
    expect((await project.apply([secret('san', spec)], { code: 1 })).output).toContain('adopt: true');
    await project.apply([secret('san', { ...spec, adopt: true })]);
    expect(await storedValue(uuid)).toBe('chap');

    const source = ['--source-host', 'san.invalid', '--source-dev', 'iqn.a', '--target', '/dev/disk/by-path'];
    await host.virsh(
      'pool-define-as',
      'san',
      'iscsi',
      ...source,
      '--auth-type',
      'chap',
      '--auth-username',
      'a',
      '--secret-usage',
      'san',
    );
    expect((await project.run('delete')).output).toContain('the pool "san"');
    await host.virsh('pool-undefine', 'san');
    expect((await project.run('delete')).code).toBe(0);
    expect(await host.virsh('secret-list')).not.toContain(uuid);
  });
});
