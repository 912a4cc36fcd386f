import type { DomainSpec } from '../../../api/kinds/domain/index.js';
import { API_VERSION, DEFAULT_NAMESPACE } from '../../../api/manifest.js';
import type { HostInfo } from '../../../driver/driver.js';
import { serialize } from '../../../xml/serialize.js';
import { type Element, element, read } from '../../../xml/tree.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import type { DefinitionPlan } from '../../shared/definition/definition.js';
import { definitionOf, render } from '../definition/render.js';
import type { Rendering } from '../parts/part.js';

/** What applying a spec would do, worked out with no host. Its references are libvirt's names. */
export function preview(
  spec: DomainSpec,
  host: HostInfo,
  domain?: HostDomain,
): { rendering: Rendering; definition: DefinitionPlan } {
  const metadata = { name: 'imported', namespace: DEFAULT_NAMESPACE };
  const rendering = render(
    {
      manifest: { apiVersion: API_VERSION, kind: 'Domain', metadata, spec },
      owner: '',
      domain,
      disks: spec.disks ?? [],
      interfaces: (spec.interfaces ?? []).map((entry) => ({ ...entry, resolved: entry.network })),
    },
    host,
  );
  const definition = definitionOf(rendering, domain?.live && { revision: 0, live: domain.live });
  return { rendering, definition };
}

/** A host that offers just what the document asks for, so that a manifest depends on no particular one. */
export function hostFor(document: Element): HostInfo {
  const guest = element('guest', {}, [
    element('os_type', {}, read(document, 'os/type') ?? 'hvm'),
    element('arch', { name: read(document, 'os/type@arch') }, [
      element('domain', { type: document.attributes.type }),
    ]),
  ]);
  return {
    hypervisor: '',
    hostname: '',
    libvirtVersion: 0,
    capabilities: serialize(element('capabilities', {}, [guest])),
  };
}
