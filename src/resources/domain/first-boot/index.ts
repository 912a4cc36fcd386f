/** cloud-init and Ignition: what a guest is told when it first boots. */
import { ignitionProblem } from '../../../api/kinds/domain/first-boot.js';
import { type FieldChange, Waiting } from '../../../controller/contract.js';
import { SECRET } from '../../../xml/claim.js';
import { element } from '../../../xml/tree.js';
import { renderProblems } from '../../shared/definition/fragment.js';
import type { Extension } from '../extension.js';
import { type CloudInitMemo, contributeCloudInit } from './cloud-init.js';
import { ignitionContent, sshKeys } from './content.js';
import { IGNITION_ENTRY } from './labels.js';
import { locateSeed, type SeedMemo } from './location.js';
import { findSeed, planSeed, seedExtension } from './seed.js';

export const cloudInit: Extension<CloudInitMemo> = {
  ...seedExtension('cloudInit'),
  contribute: contributeCloudInit,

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

export const ignition: Extension<SeedMemo & { edited?: true }> = {
  ...seedExtension('ignition'),

  async contribute(view, context) {
    const { manifest, memo } = view;
    if (!manifest.spec.ignition) return planSeed('ignition', undefined, view, context);
    const content = ignitionContent(manifest, manifest.spec.ignition);
    const seed = await findSeed('ignition', content.bytes, view, context);
    // One that is no config was cut short or damaged, and not edited.
    const isEdit = seed.outdated && !ignitionProblem(String(seed.outdated));
    const fields = (seed.outdated && isEdit ? content.changedFields(seed.outdated) : []).map(
      (field): FieldChange => ({ field, from: SECRET, to: SECRET, effect: 'first-boot' }),
    );
    const edited = isEdit || memo?.edited ? true : undefined;
    return {
      ...(await planSeed('ignition', { ...seed, fields, kept: { edited } }, view, context)),
      notes: edited ? ['the edit of ignition.config takes effect only on a disk that has never booted'] : [],
    };
  },

  async elements(manifest, domain, context) {
    if (!manifest.spec.ignition) return [];
    // By file, since libvirt would put the config itself on QEMU's command line, for anyone to read.
    const { path } = await locateSeed(manifest, 'ignition', domain, context);
    return [element('sysinfo', { type: 'fwcfg' }, [element('entry', { name: IGNITION_ENTRY, file: path })])];
  },
};
