import { describe, expect, it } from 'vitest';
import { ErrorCode, LibvirtError } from '../../../src/driver/errors.ts';
import { chooseRecipe, whyUndeletable } from '../../../src/resources/snapshot/method.ts';
import { takingStep } from '../../../src/resources/snapshot/take.ts';
import { parse } from '../../../src/xml/parse.ts';

const disk = ({ attributes = 'type="file"', format = 'qcow2', inner = '' } = {}) =>
  `<disk ${attributes}><driver type="${format}"/><source file="/vms/web"/><target dev="vda"/>${inner}</disk>`;
const encrypted = disk({ inner: '<encryption format="luks"/>' });
const agent = '<channel><target name="org.qemu.guest_agent.0" state="connected"/></channel>';
const hostOf = (libvirtVersion = 9_000_000, hypervisor = 'QEMU'): any => ({
  libvirtVersion,
  hypervisor,
  capabilities: '<capabilities/>',
});

/** `given` is the image that the Domain's manifest names, and `has` the methods of the snapshots so far. */
function targetOf({ devices = disk(), os = '', state = 'running', has = [], given = '/vms/web' }: any): any {
  const stored = parse(`<domain>${os}<devices>${devices}</devices></domain>`);
  const live = ['shutoff', 'saved'].includes(state) ? undefined : stored;
  const record = { placements: { disks: { root: { target: 'vda', source: given } } } };
  const domain = { ref: { name: 'web', uuid: 'u' }, stored, live, record };
  return { domain, state, snapshots: has.map((method) => ({ method })) };
}

const choose = ({ wish = {}, host = hostOf(), ...domain }: any): any =>
  chooseRecipe(targetOf(domain), wish, host);
const external = { method: 'External' };

describe('choosing how to take a snapshot', () => {
  it.each([
    [/no snapshots on LXC\. Snapshot its storage/, { host: hostOf(9_000_000, 'LXC') }],
    [/no writable disk\. Give it/, { devices: disk({ inner: '<readonly/>' }) }],
    [/is pmsuspended\. Wake/, { state: 'pmsuspended' }],
    [/is crashed\. Wake or stop/, { state: 'crashed' }],
    [/disks\[root\] is shared.*snapshot='no'/, { devices: disk({ inner: '<shareable/>' }) }],
    [/with a host device\. Set memory: false/, { devices: `${disk()}<hostdev/>` }],
    [/with a shared folder\. Set memory: false/, { devices: `${disk()}<filesystem/>` }],
    [/is left out.*method: External/, { devices: disk({ attributes: 'snapshot="no"' }) + disk() }],
    [/is raw.*method: External, though libvirt 9\.0 cannot revert/, { devices: disk({ format: 'raw' }) }],
    [/while the guest is off\. Start the guest$/, { devices: encrypted, state: 'shutoff' }],
    [/guest is off\. Start/, { devices: disk({ attributes: 'type="network"' }), state: 'shutoff' }],
    [/UEFI guest\. Use boot\.firmware/, { os: '<os firmware="efi"/>' }],
    [/UEFI guest.*method: External/, { os: '<os><loader type="pflash"/></os>' }],
    [/holds its memory\. Drop memory: false/, { wish: { method: 'Internal', memory: false } }],
    [/saved guest would wake up.*Resume/, { wish: external, state: 'saved' }],
    [/no place for an overlay/, { wish: external, devices: disk({ attributes: 'type="block"' }) }],
    [/would not be encrypted\. Use method: Internal/, { wish: external, devices: encrypted }],
  ])('refuses with %s', (message, situation) => {
    expect(choose(situation)).toEqual({ reason: 'Unsupported', message: expect.stringMatching(message) });
  });

  it.each([
    [/has internal snapshots.*kinds\. Delete those first$/, { has: ['Internal'], wish: external }],
    [/has internal snapshots.*but .* holds its memory/, { has: ['Internal'], wish: { memory: false } }],
    [/has external snapshots.*Delete those first, or set method: External/, { has: ['External'] }],
    [/backup tool's.*virsh blockcommit, or set method: External/, { given: '/vms/base' }],
    [/a backup tool's.*Merge it first/, { given: '/vms/base', has: ['Internal'] }],
  ])('does not mix the two kinds: %s', (message, situation) => {
    expect(choose(situation)).toEqual({ reason: 'MixedSnapshots', message: expect.stringMatching(message) });
  });

  it.each([
    [{ method: 'Internal', memory: true }, {}],
    [{ method: 'Internal', memory: false }, { state: 'saved' }],
    [{ method: 'Internal' }, { os: '<os firmware="efi"><nvram format="qcow2"/></os>' }],
    [
      { method: 'External', memory: false },
      { devices: `${disk()}<hostdev/>`, wish: { memory: false } },
    ],
    [
      { method: 'External', memory: true },
      { given: '/vms/base', host: hostOf(9_009_000) },
    ],
    [{ freeze: true }, { devices: disk() + agent, wish: { memory: false } }],
    [{ freeze: false }, { devices: disk() + agent, wish: { memory: false }, state: 'paused' }],
  ])('chooses %j', (recipe, situation) => {
    expect(choose(situation)).toMatchObject(recipe);
  });
});

it('deletes no external snapshot before libvirt 9.0, nor from under a saved guest', () => {
  const why = (method: string, isSaved: boolean, version: number) =>
    whyUndeletable(
      { name: 'one', method } as any,
      { domain: {}, state: isSaved ? 'saved' : 'shutoff' } as any,
      hostOf(version),
    )?.message;
  expect(why('External', false, 8_010_000)).toMatch(/^libvirt 8\.10 cannot delete.*virsh blockcommit/);
  expect(why('External', true, 9_000_000)).toMatch(/saved guest still needs the overlays/);
  expect([why('External', false, 9_000_000), why('Internal', true, 8_000_000)]).toEqual([
    undefined,
    undefined,
  ]);
});

describe('a freeze that fails', () => {
  /** Gives the calls that took a snapshot, of which the first fails with `code`. */
  async function take(code: number, takenAnyway = false) {
    const target = targetOf({ devices: disk() + agent });
    const recipe: any = chooseRecipe(target, { memory: false }, hostOf());
    const calls: object[] = [];
    const snapshots = {
      xml: async () => (takenAnyway ? '<domainsnapshot/>' : undefined),
      async create(_domain: unknown, xml: string, { quiesce }: any) {
        if (calls.push({ quiesce, saysFrozen: xml.includes('frozen') }) === 1)
          throw new LibvirtError(code, 'it failed');
      },
    };
    const order = { domain: target.domain, name: 'one', recipe, mark: {} as any };
    await takingStep(order, hostOf()).run({ driver: { snapshots } } as any);
    return calls;
  }

  it.each([
    'agentUnresponsive',
    'operationTimeout',
    'internal',
    'agentCommandTimeout',
    'agentCommandFailed',
  ] as const)('with %s gives a snapshot that does not claim to be frozen', async (name) => {
    expect(await take(ErrorCode[name])).toEqual([
      { quiesce: true, saysFrozen: true },
      { quiesce: false, saysFrozen: false },
    ]);
  });

  it('only to thaw gives no second snapshot', async () => {
    expect(await take(ErrorCode.agentUnresponsive, true)).toHaveLength(1);
  });

  it('is not blamed for another error', async () => {
    await expect(take(ErrorCode.system)).rejects.toThrow('it failed');
  });
});
