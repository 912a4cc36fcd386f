// The checks of `virtloop doctor`. Each looks at one thing that a host needs, and gives a `Finding` that says
// what to do if it is wrong.
import type { Driver, HostInfo } from '../../driver/driver.js';
import { driverRemedy, MissingDriverError } from '../../driver/missing-drivers.js';
import { type Platform, platformOf } from '../../resources/domain/definition/platform.js';
import { deniesMerges, hasAppArmor } from '../../resources/shared/apparmor.js';
import { requireSecretDriver } from '../../resources/shared/records/secret-driver.js';
import { parse } from '../../xml/parse.js';
import { type Element, findAll } from '../../xml/tree.js';
import type { Finding } from './finding.js';
import { checkSelinux } from './selinux.js';
import { checkStopped } from './stopped.js';

export type { Finding };

const OLDEST_TESTED = 9_000_000;

function finding(
  check: string,
  fine: boolean,
  messages: [ok: string, wrong: string],
  remedy: string,
): Finding {
  return fine
    ? { check, result: 'ok', message: messages[0] }
    : { check, result: 'warn', message: messages[1], remedy };
}

export async function checkHost(driver: Driver): Promise<Finding[]> {
  const host = await driver.hostInfo();
  const platform = platformOf(host, undefined);
  return [
    { check: 'daemon', result: 'ok', message: `${host.hypervisor} on ${host.hostname}` },
    { check: 'permissions', result: 'ok', message: 'the connection may read and write' },
    checkVersion(host),
    ...(await checkServices(driver)),
    ...(await checkStopped(driver)),
    ...(await checkSelinux(driver, host)),
    ...(host.hypervisor === 'QEMU' ? await checkQemu(driver, platform) : []),
    ...checkAppArmor(host),
  ];
}

function checkAppArmor(host: HostInfo): Finding[] {
  if (!hasAppArmor(host)) return [];
  return [
    finding(
      'apparmor',
      !deniesMerges(host),
      [
        'guests are confined, which needs no setting up',
        'guests are confined, so an external snapshot cannot be deleted under a guest that has since been restarted',
      ],
      'Use internal snapshots, stop the guest to delete an external one, or upgrade to libvirt 12.1.',
    ),
  ];
}

function checkVersion({ libvirtVersion }: HostInfo): Finding {
  const version = [1e6, 1e3, 1].map((unit) => Math.floor(libvirtVersion / unit) % 1000).join('.');
  return finding(
    'version',
    libvirtVersion >= OLDEST_TESTED,
    [
      `libvirt ${version}, Node ${process.versions.node}`,
      `libvirt ${version} is older than any that was tested`,
    ],
    'Before 8.9, virsh undefine deletes the TPM state of a domain, and has no flag to keep it. Upgrade to libvirt 9.0 or later.',
  );
}

/** Each can be a package, or a daemon, of its own. */
function checkServices(driver: Driver): Promise<Finding[]> {
  const services = [
    ['networks', () => driver.networks.list(), 'network'],
    ['storage', () => driver.pools.list(), 'storage'],
    ['secrets', () => requireSecretDriver(driver), 'secret'],
    ['filters', () => driver.filters.list(), 'nwfilter'],
  ] as const;
  return Promise.all(
    services.map(async ([check, ask, name]): Promise<Finding> => {
      try {
        await ask();
        return { check, result: 'ok', message: `libvirt's ${name} driver answers` };
      } catch (error) {
        const { problem, remedy } =
          error instanceof MissingDriverError
            ? error
            : { problem: (error as Error).message, remedy: driverRemedy(name) };
        return { check, result: 'warn', message: problem, remedy };
      }
    }),
  );
}

async function checkQemu(driver: Driver, { type, arch, machine, aliases }: Platform): Promise<Finding[]> {
  if (aliases.size === 0) {
    const remedy = 'Install QEMU (qemu-system on Debian and Ubuntu, qemu-kvm on Fedora).';
    return [{ check: 'qemu', result: 'fail', message: 'libvirt finds no emulator', remedy }];
  }
  const xml = await driver.domainCapabilities({ virtType: type, arch, machine });
  const offered = xml === undefined ? undefined : parse(xml);
  return [
    finding(
      'kvm',
      type === 'kvm',
      ['guests run with KVM', 'there is no usable KVM, so guests are emulated and slow'],
      'Turn on VT-x or AMD-V in the firmware (nested virtualization, in a VM), and let the QEMU user open /dev/kvm.',
    ),
    finding(
      'firmware',
      offers(offered, 'os', 'firmware', 'efi'),
      ['UEFI firmware is installed', 'there is no UEFI firmware for boot.firmware: efi'],
      'Install ovmf (edk2-ovmf on Fedora, qemu-efi-aarch64 on ARM).',
    ),
    finding(
      'tpm',
      offers(offered, 'devices/tpm', 'backendModel', 'emulator'),
      ['a TPM can be emulated', 'a TPM cannot be emulated'],
      'Install swtpm and swtpm-tools.',
    ),
  ];
}

function offers(capabilities: Element | undefined, path: string, name: string, value: string): boolean {
  return findAll(capabilities, `${path}/enum`).some(
    ({ attributes, children }) => attributes.name === name && children.some(({ text }) => text === value),
  );
}
