import type { Static } from '@sinclair/typebox';
import {
  choice,
  type KindSchema,
  managedFields,
  object,
  optional,
  quantity,
  text,
  xmlFragment,
} from '../fields.js';
import type { FieldProblem } from '../manifest.js';
import { sharedWith } from '../tenancy/sharing.js';
import { hostSelector } from './placement.js';

export const VOLUME_FORMATS = ['qcow2', 'raw', 'iso', 'vmdk', 'vdi', 'vpc', 'qed', 'qcow'] as const;

const source = object(
  'What the volume is filled with, once, when it is made. gzip, xz, zstd and bzip2 are unpacked, and VMDK, VHDX, VHD, VDI and OVA are converted.',
  {
    url: optional(text('An HTTP or HTTPS address.', { format: 'line' })),
    path: optional(text('A file on the machine that virtloop runs on.', { format: 'absolute-path' })),
    volume: optional(
      text('A Volume to clone, or `pool/name` for a volume that has no manifest.', { format: 'reference' }),
    ),
    sha256: optional(text('The checksum of the file, packed or unpacked.', { pattern: '^[0-9a-fA-F]{64}$' })),
    sha512: optional(text('The same, as SHA-512.', { pattern: '^[0-9a-fA-F]{128}$' })),
  },
  { onEdit: 'refused' },
);

const spec = object('The volume as it should be.', {
  pool: text('A StoragePool, or a libvirt pool that has no manifest.', {
    format: 'reference',
    onEdit: 'refused',
  }),
  capacity: optional(
    quantity('The size that a guest sees. It can only grow. The default is that of `backing` or `source`.', {
      atLeast: '64Ki',
      onEdit: 'live',
    }),
  ),
  format: optional(
    choice(
      'The default is that of a `source` that needs no converting, else `qcow2` in a pool of files and `raw` in any other.',
      VOLUME_FORMATS,
      { onEdit: 'refused' },
    ),
  ),
  backing: optional(
    text('The Volume that this one is an overlay on, or `pool/name` for one that has no manifest.', {
      format: 'reference',
      onEdit: 'refused',
    }),
  ),
  source: optional(source),
  encryption: optional(
    object(
      'Encrypts the volume with LUKS.',
      {
        secret: text('The LibvirtSecret with the passphrase, or the UUID of a secret that has no manifest.', {
          format: 'reference',
        }),
      },
      { onEdit: 'refused' },
    ),
  ),
  acceptLoss: optional(
    text('Makes a vanished volume anew. Its status gives the value, which counts for that one loss.', {
      format: 'line',
      onEdit: 'live',
    }),
  ),
  xml: xmlFragment('volume', { onEdit: 'refused' }),
  sharedWith,
  hostSelector: hostSelector(
    'The labels of the Hosts that get a copy, unless a Domain writes to it. The default for a base image is every Host.',
  ),
  ...managedFields,
});

export type VolumeSpec = Static<typeof spec>;
export type VolumeSource = Static<typeof source>;

function checkSource({ url, path, volume, sha256, sha512 }: VolumeSource): FieldProblem[] {
  const problems: FieldProblem[] = [];
  if ([url, path, volume].filter((origin) => origin !== undefined).length !== 1)
    problems.push({ path: ['source'], message: 'needs exactly one of url, path and volume' });
  if (url !== undefined && !(/^https?:\/\//i.test(url) && URL.canParse(url)))
    problems.push({ path: ['source', 'url'], message: 'must be an http:// or https:// address' });
  if (volume !== undefined && (sha256 ?? sha512) !== undefined)
    problems.push({ path: ['source', 'volume'], message: 'cannot be used with a checksum' });
  return problems;
}

function check(volume: VolumeSpec): FieldProblem[] {
  const { source, backing, format = 'qcow2' } = volume;
  const problems = source ? checkSource(source) : [];
  const report = (message: string, ...path: string[]) => problems.push({ path, message });
  if ((volume.capacity ?? backing ?? source) === undefined && !volume.adopt)
    report('needs capacity, backing or source');
  if (source && backing !== undefined) report('cannot be used with source', 'backing');
  if (source && volume.encryption) report('cannot be used with source', 'encryption');
  if (backing !== undefined && format !== 'qcow2' && !volume.adopt) report('needs format: qcow2', 'backing');
  if (volume.encryption && format !== 'qcow2' && format !== 'raw')
    report('needs format: qcow2 or raw', 'encryption');
  return problems;
}

export const volumeSchema: KindSchema<typeof spec, 'Volume'> = {
  kind: 'Volume',
  description: 'A disk image in a pool.',
  shortNames: ['vlvol'],
  columns: { Pool: '.spec.pool', Capacity: '.status.capacity', Format: '.status.format' },
  referredToBy: ['volume', 'backing'],
  spec,
  check,
};
