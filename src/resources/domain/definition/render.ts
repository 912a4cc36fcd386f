import { libvirtNameOf } from '../../../api/manifest.js';
import type { HostInfo } from '../../../driver/driver.js';
import { SECRET } from '../../../xml/claim.js';
import { type Element, element, read } from '../../../xml/tree.js';
import type { DomainManifest } from '../../host/domains/record.js';
import { uuidOf } from '../../host/domains/record.js';
import { labelByBindings, renderBindings } from '../../shared/definition/bindings.js';
import {
  type DefinitionInput,
  type DefinitionPlan,
  planDefinition,
} from '../../shared/definition/definition.js';
import type { Labeller } from '../../shared/definition/describe.js';
import { InvalidField, overlayFragment, readFragment } from '../../shared/definition/fragment.js';
import { parts } from '../parts/index.js';
import type { Labelling, Rendering } from '../parts/part.js';
import { platformOf } from './platform.js';

export type RenderInput = Pick<
  Rendering,
  'manifest' | 'owner' | 'domain' | 'disks' | 'interfaces' | 'hardware'
> & { elements?: readonly Element[] };

const BINDINGS = parts.flatMap((part) => part.bindings ?? []);
/** These say which domain a manifest is about, so they must be known before anything is rendered. */
const IDENTITY = { name: 'libvirtName', uuid: 'uuid' };
/** For checking a manifest with no hypervisor. */
const NO_HOST: HostInfo = {
  hypervisor: '',
  hostname: '',
  libvirtVersion: 0,
  capabilities: '<capabilities/>',
};

export function render(input: RenderInput, host: HostInfo): Rendering {
  const { manifest, owner, domain } = input;
  const { spec } = manifest;
  const fragment = readFragment(spec.xml, 'domain', ['xml']);
  refuseIdentity(fragment);
  const claimedArch = read(domain?.record?.definition.claims, 'os/type@arch');
  const arch =
    spec.arch ??
    read(fragment, 'os/type@arch') ??
    (claimedArch ? undefined : read(domain?.stored, 'os/type@arch'));
  const rendering: Rendering = {
    ...input,
    spec,
    platform: platformOf(host, arch),
    adopting: domain !== undefined && domain.record === undefined,
    fragment,
    desired: renderBindings(element('domain', {}, input.elements), spec, BINDINGS),
    defaults: element('domain', {}, [
      element('name', {}, libvirtNameOf(manifest)),
      element('uuid', {}, domain?.ref.uuid ?? uuidOf(manifest, owner)),
    ]),
    placements: { disks: {}, interfaces: {} },
    inherited: {},
  };
  for (const part of parts) part.render?.(rendering);
  if (fragment) {
    overlayFragment(
      rendering.desired,
      fragment,
      ['xml'],
      labeller({ rendering: { ...rendering, fragment: undefined }, touched: new Set(), documents: [] }),
    );
  }
  return rendering;
}

/** What the stored definition should be, given what the host has and what its record says. */
export function definitionOf(rendering: Rendering, running: DefinitionInput['running']): DefinitionPlan {
  const { domain, desired, defaults } = rendering;
  return planDefinition({
    current: domain?.stored,
    state: domain?.record?.definition,
    desired,
    adopt: rendering.spec.adopt,
    defaults,
    running,
    amend(merged) {
      for (const part of parts) part.amend?.(merged, rendering);
    },
  });
}

export function labeller(labelling: Labelling): Labeller {
  return (path) => {
    for (const part of parts) {
      const label = part.label?.(path, labelling);
      if (label) return label;
    }
    return labelByBindings(path, BINDINGS);
  };
}

/** Throws `InvalidField` for what would stop the manifest from being rendered on any host. */
export function checkRenders(manifest: DomainManifest): void {
  const { xml, disks = [], interfaces = [], hostDevices = [] } = manifest.spec;
  if (
    xml === undefined &&
    [...disks, ...interfaces, ...hostDevices].every((entry) => entry.xml === undefined)
  )
    return;
  // The Secret may not be there yet.
  const { passwordFrom, ...graphics } = manifest.spec.graphics ?? { type: 'vnc' };
  const spec = passwordFrom
    ? { ...manifest.spec, graphics: { ...graphics, password: SECRET } }
    : manifest.spec;
  render(
    {
      manifest: { ...manifest, spec },
      owner: '',
      domain: undefined,
      disks: disks.map((disk) => (disk.volume ? { ...disk, path: `/${disk.volume}` } : disk)),
      interfaces: interfaces.map((entry) => ({ ...entry, resolved: entry.network })),
    },
    NO_HOST,
  );
}

function refuseIdentity(fragment: Element | undefined): void {
  for (const [name, field] of Object.entries(IDENTITY)) {
    if (read(fragment, name) !== undefined)
      throw new InvalidField(['xml'], `<${name}> belongs in spec.${field}`);
  }
}
