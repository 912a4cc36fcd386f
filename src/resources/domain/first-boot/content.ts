/** The bytes that a guest is given. */
import {
  type CloudInitSpec,
  type IgnitionSpec,
  ignitionProblem,
} from '../../../api/kinds/domain/first-boot.js';
import { sshKeyProblem } from '../../../api/ssh-key.js';
import { userDataProblem } from '../../../api/user-data.js';
import type { ValueFrom } from '../../../api/value-from.js';
import type { DomainManifest } from '../../host/domains/record.js';
import { InvalidField } from '../../shared/definition/fragment.js';
import { readValue } from '../../shared/value-from.js';
import { changedFields } from './edits.js';
import { makeIso } from './iso.js';
import { CLOUD_CONFIG, LABEL, settingsOf } from './settings.js';
import { vendorData } from './vendor-data.js';

export interface SeedContent {
  bytes: Buffer;
  /** The fields behind the difference from what the host has, as far as they can be told. */
  changedFields(present: Buffer): string[];
}

/** Storage may round a volume's size up, so content fills whole blocks. */
const BLOCK = 4096;

function inlineOrFrom(
  manifest: DomainManifest,
  inline: string | undefined,
  from: ValueFrom | undefined,
): Buffer | undefined {
  if (from) return readValue(manifest, from);
  return inline === undefined ? undefined : Buffer.from(inline);
}

function refuse(problem: string | undefined, ...path: string[]): void {
  if (problem !== undefined) throw new InvalidField(path, `the value ${problem}`);
}

export function sshKeys(
  manifest: DomainManifest,
  { sshAuthorizedKeys = [], sshAuthorizedKeysFrom }: CloudInitSpec,
): string[] {
  const lines = sshAuthorizedKeysFrom
    ? readValue(manifest, sshAuthorizedKeysFrom).toString().split('\n')
    : [];
  const more = lines.filter((line, index) => {
    if (/^\s*(#|$)/.test(line)) return false;
    const problem = sshKeyProblem(line);
    if (problem)
      throw new InvalidField(
        ['cloudInit', 'sshAuthorizedKeysFrom'],
        `line ${index + 1} of the value ${problem}`,
      );
    return true;
  });
  return [...sshAuthorizedKeys, ...more].map((key) => key.trim());
}

/** JSON is YAML in which every text is quoted. */
function asYaml(values: object, header = ''): Buffer {
  return Buffer.from(`${header}${JSON.stringify(values, undefined, 2)}\n`);
}

function noCloudFiles(manifest: DomainManifest, spec: CloudInitSpec, uuid: string): Map<string, Buffer> {
  const { user, hostname = manifest.metadata.name, instanceId = uuid } = spec;
  const keys = sshKeys(manifest, spec);
  const shortForm = asYaml(
    { ...(user && { user: { name: user } }), ...(keys.length > 0 && { ssh_authorized_keys: keys }) },
    CLOUD_CONFIG,
  );
  const userData = inlineOrFrom(manifest, spec.userData, spec.userDataFrom);
  if (spec.userDataFrom) refuse(userDataProblem(String(userData)), 'cloudInit', 'userDataFrom');
  const metaData = inlineOrFrom(manifest, spec.metaData, spec.metaDataFrom);
  const networkConfig = inlineOrFrom(manifest, spec.networkConfig, spec.networkConfigFrom);

  const files = new Map([
    ['meta-data', metaData ?? asYaml({ 'instance-id': instanceId, 'local-hostname': hostname })],
    ['user-data', userData ?? shortForm],
  ]);
  // cloud-init merges vendor data under the user's, which can so stay untouched, whatever its format.
  if (userData && (user || keys.length > 0)) files.set('vendor-data', shortForm);
  if (networkConfig) files.set('network-config', networkConfig);
  return files;
}

/** `additions`: with the vendor data that makes a guest take up what is plugged in. */
export function cloudInitContent(
  manifest: DomainManifest,
  spec: CloudInitSpec,
  uuid: string,
  additions = false,
): SeedContent {
  const files = noCloudFiles(manifest, spec, uuid);
  const { interfaces = [], cpu, memory } = manifest.spec;
  if (additions && (interfaces.length > 0 || cpu?.max !== undefined || memory.max !== undefined))
    files.set('vendor-data', vendorData(files.get('vendor-data'), files.has('network-config')));
  const bytes = makeIso(LABEL, files);
  return {
    bytes,
    changedFields: (present) =>
      changedFields(settingsOf(present), settingsOf(bytes)).map((field) => `cloudInit.${field}`),
  };
}

export function ignitionContent(manifest: DomainManifest, spec: IgnitionSpec): SeedContent {
  const config = inlineOrFrom(manifest, spec.config, spec.configFrom) as Buffer;
  if (spec.configFrom) refuse(ignitionProblem(config.toString()), 'ignition', 'configFrom');
  const bytes = Buffer.alloc(Math.ceil(config.length / BLOCK) * BLOCK, ' ');
  bytes.set(config);
  return { bytes, changedFields: () => ['ignition.config'] };
}
