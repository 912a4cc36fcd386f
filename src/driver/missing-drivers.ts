/** libvirt's drivers are packages, and often daemons, of their own. Its errors name neither. */
import { ErrorCode, LibvirtError } from './errors.js';

export type Service = 'network' | 'storage' | 'secret' | 'nwfilter';

const SERVICES: Record<string, Service> = {
  Network: 'network',
  StoragePool: 'storage',
  Secret: 'secret',
  NWFilter: 'nwfilter',
};
/** Every driver has these functions, so only the lack of the whole driver refuses them. */
const BASIC_FUNCTION =
  /connection driver: vir(?:ConnectListAll(?<listed>\w+)s|(?<found>\w+?)(?:LookupBy\w+|DefineXML\w*))$/;
const DAEMON_SOCKET = /\/virt(network|storage|secret|nwfilter)d-sock/;
const MISSING_BACKEND = /missing backend for pool type \d+ \(([\w-]+)\)/;
const RESTART = 'and restart the libvirt daemon, which guests do not notice';

const startDaemon = (service: string): string => `systemctl enable --now virt${service}d.socket`;

export function driverRemedy(service: Service): string {
  const own = `libvirt-daemon-driver-${service}`;
  const fedora = service === 'storage' ? `${own}-core` : own;
  return `Install ${fedora} (Fedora, RHEL), or on Debian and Ubuntu ${own} (libvirt-daemon, in releases without that), ${RESTART}. With modular daemons, run: ${startDaemon(service)}`;
}

/** How to get the backend for a type of pool. */
export function backendRemedy(type: string): string {
  if (['dir', 'fs', 'netfs'].includes(type)) return driverRemedy('storage');
  const separate = ['rbd', 'gluster', 'zfs', 'iscsi-direct'].includes(type);
  const where = separate
    ? 'Debian, Ubuntu, Fedora, and RHEL where it is offered'
    : 'Fedora, RHEL, and recent Debian and Ubuntu; older ones have it in libvirt-daemon';
  return `Install libvirt-daemon-driver-storage-${type} (${where}), ${RESTART}`;
}

/** An error that comes of a missing driver, with the way out apart from what is wrong. */
export class MissingDriverError extends LibvirtError {
  constructor(
    code: number,
    readonly problem: string,
    readonly remedy: string,
  ) {
    super(code, `${problem}. ${remedy}`);
  }
}

/** The same error, but for its message where a driver is missing. */
export function explainMissingDriver(error: LibvirtError): LibvirtError {
  const { code, message } = error;
  const called = code === ErrorCode.noSupport ? BASIC_FUNCTION.exec(message)?.groups : undefined;
  const service = SERVICES[called?.listed ?? called?.found ?? ''];
  if (service)
    return new MissingDriverError(
      code,
      `libvirt has no ${service} driver (${message})`,
      driverRemedy(service),
    );
  const daemon = code === ErrorCode.system ? DAEMON_SOCKET.exec(message)?.[1] : undefined;
  if (daemon)
    return new MissingDriverError(code, message, `Start virt${daemon}d on the host: ${startDaemon(daemon)}`);
  const type = MISSING_BACKEND.exec(message)?.[1];
  return type ? new MissingDriverError(code, message, backendRemedy(type)) : error;
}
