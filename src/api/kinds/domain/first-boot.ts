import type { Static } from '@sinclair/typebox';
import { choice, list, object, optional, text } from '../../fields.js';
import type { FieldProblem } from '../../manifest.js';
import { sshKeyProblem } from '../../ssh-key.js';
import { userDataProblem } from '../../user-data.js';
import { valueFrom } from '../../value-from.js';

const pool = optional(
  text(
    'The StoragePool that holds the seed: one of files or, for cloud-init, of LVM or ZFS. The default is that of the first disk which is in a pool of files, else `default`, else that of a disk; it is chosen once.',
    { format: 'reference' },
  ),
);

const cloudInit = object(
  'A NoCloud seed, in a CD-ROM drive of its own. Edited keys reach a guest through its agent, and `hostname` and `networkConfig` at its next boot. cloud-init acts on the rest only at a first boot.',
  {
    user: optional(
      text("A name for the image's default user, who can use sudo.", {
        pattern: '^[a-zA-Z_][\\w.-]{0,31}$',
        onEdit: 'first-boot',
      }),
    ),
    sshAuthorizedKeys: optional(
      list("Public keys that may log in as the image's default user.", text('A line of `authorized_keys`.')),
    ),
    sshAuthorizedKeysFrom: valueFrom('More keys, one on each line.'),
    hostname: optional(
      text('The default is `metadata.name`.', {
        pattern: '^[a-zA-Z0-9][a-zA-Z0-9.-]{0,252}$',
        onEdit: 'restart',
      }),
    ),
    instanceId: optional(
      text("The default is the domain's UUID. A new one makes the next boot a first boot again.", {
        pattern: '^[\\w.-]{1,128}$',
        onEdit: 'restart',
      }),
    ),
    userData: optional(
      text(
        'Such as a `#cloud-config` document, a script or a Talos machine config. The guest gets it byte for byte.',
        { secret: true, onEdit: 'first-boot' },
      ),
    ),
    userDataFrom: valueFrom('In place of `userData`.', { onEdit: 'first-boot' }),
    networkConfig: optional(
      text("cloud-init's network configuration, version 1 or 2.", { secret: true, onEdit: 'restart' }),
    ),
    networkConfigFrom: valueFrom('In place of `networkConfig`.', { onEdit: 'restart' }),
    metaData: optional(
      text('The whole of `meta-data`, in place of `hostname` and `instanceId`.', {
        secret: true,
        onEdit: 'first-boot',
      }),
    ),
    metaDataFrom: valueFrom('In place of `metaData`.', { onEdit: 'first-boot' }),
    bus: optional(
      choice(
        'The default is `scsi`, on virtio. Use `sata` for a guest with no virtio drivers.',
        ['scsi', 'sata', 'ide'],
        {
          onEdit: 'restart',
        },
      ),
    ),
    pool,
  },
  { onEdit: 'live' },
);

const ignition = object(
  "An Ignition config, given through QEMU's firmware configuration. Ignition reads it at the first boot only.",
  {
    config: optional(text('The config, in JSON.', { secret: true, onEdit: 'first-boot' })),
    configFrom: valueFrom('In place of `config`.', { onEdit: 'first-boot' }),
    pool,
  },
  { onEdit: 'restart' },
);

export const firstBootFields = { cloudInit: optional(cloudInit), ignition: optional(ignition) };

export type CloudInitSpec = Static<typeof cloudInit>;
export type IgnitionSpec = Static<typeof ignition>;

/** This also judges what comes from a Secret, so it does not quote its input. */
export function ignitionProblem(config: string): string | undefined {
  try {
    return typeof JSON.parse(config)?.ignition?.version === 'string'
      ? undefined
      : 'must have ignition.version';
  } catch {
    return 'must be JSON; turn a Butane file into that with butane';
  }
}

const CLASHES: ReadonlyArray<[keyof CloudInitSpec, keyof CloudInitSpec]> = [
  ['userDataFrom', 'userData'],
  ['networkConfigFrom', 'networkConfig'],
  ['metaDataFrom', 'metaData'],
  ['hostname', 'metaData'],
  ['hostname', 'metaDataFrom'],
  ['instanceId', 'metaData'],
  ['instanceId', 'metaDataFrom'],
];

function at(message: string | undefined, ...path: Array<string | number>): FieldProblem[] {
  return message === undefined ? [] : [{ path, message }];
}

function checkCloudInit(spec: CloudInitSpec): FieldProblem[] {
  const clashes = CLASHES.filter((fields) => fields.every((field) => spec[field] !== undefined));
  return [
    ...clashes.flatMap(([field, other]) => at(`cannot be used with ${other}`, 'cloudInit', field)),
    ...at(userDataProblem(spec.userData ?? ''), 'cloudInit', 'userData'),
    ...(spec.sshAuthorizedKeys ?? []).flatMap((key, index) =>
      at(sshKeyProblem(key), 'cloudInit', 'sshAuthorizedKeys', index),
    ),
  ];
}

function checkIgnition({ config, configFrom }: IgnitionSpec): FieldProblem[] {
  if (config === undefined) return configFrom ? [] : at('needs config or configFrom', 'ignition');
  if (configFrom) return at('cannot be used with config', 'ignition', 'configFrom');
  return at(ignitionProblem(config), 'ignition', 'config');
}

export function checkFirstBoot(spec: { cloudInit?: CloudInitSpec; ignition?: IgnitionSpec }): FieldProblem[] {
  return [
    ...(spec.cloudInit ? checkCloudInit(spec.cloudInit) : []),
    ...(spec.ignition ? checkIgnition(spec.ignition) : []),
  ];
}
