import type { DomainSpec } from '../../api/kinds/domain/index.js';
import type { NetworkSpec } from '../../api/kinds/network/index.js';
import type { Manifest } from '../../api/manifest.js';
import { Stalled } from '../../controller/contract.js';
import type { HostInfo } from '../../driver/driver.js';

interface NewerField {
  kind: string;
  field: string;
  since: [major: number, minor: number];
  isIn(spec: never): boolean | undefined;
}

/** What manifests can say and libvirt 8.0, as in Ubuntu 22.04, cannot do. */
const NEWER_FIELDS: readonly NewerField[] = [
  {
    kind: 'Domain',
    field: 'hyperv.features: avic',
    since: [8, 10],
    isIn: ({ hyperv }: DomainSpec) => hyperv?.features?.includes('avic'),
  },
  {
    kind: 'Network',
    field: 'addresses[].tftpRoot without dhcp',
    since: [8, 5],
    isIn: ({ addresses }: NetworkSpec) => addresses?.some(({ tftpRoot, dhcp }) => tftpRoot && !dhcp),
  },
];

export function refuseNewerFields(manifest: Manifest, { libvirtVersion }: HostInfo): void {
  for (const { kind, field, since, isIn } of NEWER_FIELDS) {
    const [major, minor] = since;
    if (kind !== manifest.kind || libvirtVersion >= major * 1e6 + minor * 1e3) continue;
    if (isIn(manifest.spec as never))
      throw new Stalled(
        'Unsupported',
        `${field} needs libvirt ${major}.${minor} or later. Take it out, or upgrade the host`,
      );
  }
}
