/** Turns a libvirt domain into a manifest that would change nothing in it. */
import { type DomainSpec, domainSchema } from '../../../api/kinds/domain/index.js';
import type { HostInfo } from '../../../driver/driver.js';
import { SECRET } from '../../../xml/claim.js';
import { flatten, isSecretPath } from '../../../xml/flatten.js';
import { parse } from '../../../xml/parse.js';
import { type Element, erase, find, findAll, read, removeChildren } from '../../../xml/tree.js';
import type { DomainRecord } from '../../host/domains/record.js';
import type { ImportContext, Importer } from '../../import/contract.js';
import { eraseImplied } from '../../import/fields.js';
import { decodeIfReadable, takeRecordElement } from '../../shared/records/record.js';
import { compareGuest, normalized } from '../definition/comparison.js';
import { readFields } from './fields.js';
import { asStored } from './file.js';
import { fit } from './fit.js';
import { type OriginalDomain, readOriginal } from './host.js';
import { isJust } from './implied.js';
import { leanOf } from './lean.js';
import { usePooledVolume } from './pooled.js';
import { preview } from './preview.js';

export const domainImporter: Importer<DomainSpec> = {
  kind: 'Domain',
  root: 'domain',
  alias: 'vm',
  list: async ({ domains }) => (await domains.list()).map(({ name }) => name),
  fromHost: readOriginal,

  fromFile(document) {
    const record = decodeIfReadable(takeRecordElement(document), read(document, 'uuid') ?? '');
    asStored(document);
    return { name: read(document, 'name') ?? '', document, record, standing: { state: 'Manual' } };
  },

  toSpec(original: OriginalDomain, context) {
    const { document, onHost } = original;
    const record = original.record as DomainRecord | undefined;
    // Only passwords were in these.
    for (const source of findAll(document, 'devices/disk/source')) {
      removeChildren(source, (child) => child.name === 'cookies' && isJust(child));
    }
    const lean = leanOf(document, usualEmulator(document, context.host));
    eraseImpliedOfDisks(lean.document);
    const fields = readFields(lean.document, record);
    if (lean.pciePorts !== undefined) fields.pciePorts = lean.pciePorts;
    const { spec, missing, extra } = fit(fields, document, lean.document);

    // What a file leaves unsaid, libvirt would have had to choose too.
    const faults = [...missing, ...(onHost ? extra : [])];
    if (faults.length > 0)
      context.note(`a copy made from this manifest would differ at ${faults.join(', ')}`);
    if (hasLostPasswords(document, record)) spec.keepPasswords = true;
    const risk = riskOf(original, spec, context.host);
    if (risk) context.note(`${risk}, so the manifest has suspend: true. See what plan says without it`);
    useReferences(spec, original, context);
    return inSchemaOrder({ ...spec, ...(risk && { suspend: true }) }, domainSchema.spec) as DomainSpec;
  },
};

const emulators = new WeakMap<HostInfo, Element[]>();

function usualEmulator(document: Element, host: HostInfo | undefined): string | undefined {
  const arch = read(document, 'os/type@arch');
  if (!host) return `/usr/bin/qemu-system-${arch === 'i686' ? 'i386' : arch}`;
  if (!emulators.has(host)) emulators.set(host, findAll(parse(host.capabilities), 'guest/arch'));
  const offer = emulators.get(host)?.find(({ attributes }) => attributes.name === arch);
  const ofType = findAll(offer, 'domain').find(
    ({ attributes }) => attributes.type === document.attributes.type,
  );
  return read(ofType, 'emulator') ?? read(offer, 'emulator');
}

function eraseImpliedOfDisks(document: Element): void {
  for (const disk of findAll(document, 'devices/disk')) {
    if (disk.attributes.device === 'cdrom') erase(disk, 'readonly');
    if (!find(disk, 'source')) eraseImplied(disk, { 'driver@type': 'raw' });
    removeChildren(disk, (child) => child.name === 'driver' && isJust(child));
  }
}

/** Whether a manifest named a password, which this one would take off the host by not naming it. */
function hasLostPasswords(document: Element, record: DomainRecord | undefined): boolean {
  const named = [...flatten(record?.definition.claims)].filter(
    ([path, value]) => isSecretPath(path) && value.includes(SECRET),
  );
  return named.some(([path]) => !flatten(document).has(path));
}

/** Why applying the manifest would do more than adopt the domain. */
function riskOf(
  { record, onHost }: OriginalDomain,
  spec: DomainSpec,
  host: HostInfo | undefined,
): string | undefined {
  const seeds = ['cloudInit', 'ignition'].filter(
    (name) => (record as DomainRecord | undefined)?.extensions[name],
  );
  if (seeds.length > 0) return `its ${seeds.join(' and ')} cannot be read back, and would be taken away`;
  if (!onHost || !host) return undefined;
  const { domain, hasBalloonDriver } = onHost;
  const { rendering, definition } = preview(spec, host, { ...domain, record: undefined });
  if (definition.changed.length > 0) return `adopting it would change ${definition.changed.join(', ')}`;
  if (!domain.live) return undefined;
  const { changes, queued } = compareGuest(rendering, definition, {
    live: normalized(domain.live),
    refused: [],
    hasBalloonDriver,
  });
  const fields = [...changes, ...queued].flatMap((change) => change.fields.map(({ field }) => field));
  return fields.length > 0
    ? `the running guest differs from its definition in ${fields.join(', ')}`
    : undefined;
}

/** Names the objects that are being imported beside it by their manifests. */
function useReferences(spec: DomainSpec, { onHost }: OriginalDomain, { referenceTo }: ImportContext): void {
  for (const entry of spec.interfaces ?? []) {
    if (entry.network !== undefined) entry.network = referenceTo('Network', entry.network);
    if (entry.filter !== undefined) entry.filter = referenceTo('NetworkFilter', entry.filter);
  }
  for (const disk of spec.disks ?? []) {
    if (disk.network?.auth) disk.network.auth.secret = referenceTo('LibvirtSecret', disk.network.auth.secret);
    usePooledVolume(disk, (volume) =>
      !onHost || onHost.volumes.has(volume) ? referenceTo('Volume', volume) : undefined,
    );
    const volume = onHost?.volumes.get(disk.path ?? '');
    if (volume === undefined || referenceTo('Volume', volume) === volume) continue;
    disk.volume = referenceTo('Volume', volume);
    delete disk.path;
    delete disk.format;
  }
}

interface Schema {
  items?: Schema;
  properties?: Record<string, object>;
}

function inSchemaOrder(value: unknown, { items, properties }: Schema): unknown {
  if (Array.isArray(value)) return value.map((item) => inSchemaOrder(item, items ?? {}));
  if (!properties) return value;
  const named = Object.entries(properties).filter(([key]) => key in (value as object));
  return Object.fromEntries(
    named.map(([key, schema]) => [key, inSchemaOrder((value as Record<string, unknown>)[key], schema)]),
  );
}
