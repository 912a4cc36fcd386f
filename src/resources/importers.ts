import { domainImporter } from './domain/import/index.js';
import type { Importer } from './import/contract.js';
import { libvirtSecretImporter } from './libvirt-secret/import.js';
import { networkImporter } from './network/import.js';
import { networkFilterImporter } from './network-filter/import.js';
import { storagePoolImporter } from './storage-pool/import.js';
import { volumeImporter } from './volume/import.js';

/** Every kind that `import` knows, in the order that it prints them. */
export const importers: readonly Importer[] = [
  libvirtSecretImporter,
  storagePoolImporter,
  volumeImporter,
  networkImporter,
  networkFilterImporter,
  domainImporter,
];
