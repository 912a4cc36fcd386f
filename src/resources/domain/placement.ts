/** What a fleet needs to know of a Domain to choose its Host, and to move it. */
import type { DomainSpec } from '../../api/kinds/domain/index.js';
import { keyOf, referenceTo } from '../../api/manifest.js';
import { toBytes, toMilliseconds } from '../../api/units.js';
import type { WorkloadPlacement } from '../../controller/contract.js';
import { parse } from '../../xml/parse.js';
import { uuidOf } from '../host/domains/record.js';
import { decodeIfReadable, takeRecordElement } from '../shared/records/record.js';
import { readDevices } from './host-devices/inventory.js';
import { vcpuCount } from './parts/cpu/count.js';
import { kibibytes } from './parts/memory/live.js';

const DEFAULT_MOVE_TIMEOUT = '1h';

export const placement: WorkloadPlacement<DomainSpec> = {
  type: 'workload',
  hostOf: ({ spec }) => spec.host,
  demandOf({ spec }) {
    if (spec.state === 'Stopped' || spec.state === 'Saved') return { memory: 0, vcpus: 0 };
    return { memory: toBytes(spec.memory.size), vcpus: spec.cpu?.count ?? 1 };
  },
  antiAffinityOf: ({ metadata, spec }) => spec.antiAffinity && `${metadata.namespace}/${spec.antiAffinity}`,
  writtenBy(manifest) {
    const keys = (manifest.spec.disks ?? []).flatMap(({ volume, readOnly, device }) =>
      volume && !readOnly && device !== 'cdrom' ? keyOf(referenceTo('Volume', volume, manifest)) : [],
    );
    return [...new Set(keys)];
  },
  uuidOf,
  readDefinition(xml, uuid) {
    const document = parse(xml);
    return {
      record: decodeIfReadable(takeRecordElement(document), uuid),
      memory: 1024 * (kibibytes(document, 'currentMemory') || kibibytes(document, 'memory')),
      vcpus: vcpuCount(document),
    };
  },
  readDevices,
  moveTimeoutOf: ({ spec }) => toMilliseconds(spec.migration?.timeout ?? DEFAULT_MOVE_TIMEOUT),
  loadMigrator: async () => (await import('./migration/index.js')).migrator,
};
