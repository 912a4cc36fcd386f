import type { Importer } from './import/contract.js';
import { networkImporter } from './network/import.js';

/** Every kind that `import` knows, in the order that it prints them. */
export const importers: readonly Importer[] = [networkImporter];
