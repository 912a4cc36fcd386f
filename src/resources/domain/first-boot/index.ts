import { Waiting } from '../../../controller/contract.js';
import { element } from '../../../xml/tree.js';
import { renderProblems } from '../../shared/fragment.js';
import type { Extension } from '../extension.js';
import { cloudInitContent, ignitionContent, sshKeys } from './content.js';
import { IGNITION_ENTRY } from './labels.js';
import { locateSeed, type SeedMemo } from './location.js';
import { seedExtension } from './seed.js';

export const cloudInit: Extension<SeedMemo> = {
  ...seedExtension(
    'cloudInit',
    (manifest, uuid) => manifest.spec.cloudInit && cloudInitContent(manifest, manifest.spec.cloudInit, uuid),
  ),

  validate: (own) =>
    renderProblems(own, (manifest) => {
      try {
        if (manifest.spec.cloudInit) sshKeys(manifest, manifest.spec.cloudInit);
      } catch (error) {
        // A Secret may come later.
        if (!(error instanceof Waiting)) throw error;
      }
    }),

  async disks(manifest, domain, context) {
    if (!manifest.spec.cloudInit) return [];
    // The kernels of some cloud images have no driver for SATA.
    const { bus = 'scsi' } = manifest.spec.cloudInit;
    const { path } = await locateSeed(manifest, 'cloudInit', domain, context);
    return [{ name: '(cloudInit)', device: 'cdrom', bus, path, format: 'raw' }];
  },
};

export const ignition: Extension<SeedMemo> = {
  ...seedExtension(
    'ignition',
    (manifest) => manifest.spec.ignition && ignitionContent(manifest, manifest.spec.ignition),
  ),

  async elements(manifest, domain, context) {
    if (!manifest.spec.ignition) return [];
    // By file, since libvirt would put the config itself on QEMU's command line, for anyone to read.
    const { path } = await locateSeed(manifest, 'ignition', domain, context);
    return [element('sysinfo', { type: 'fwcfg' }, [element('entry', { name: IGNITION_ENTRY, file: path })])];
  },
};
