/** What other kinds may ask of StoragePool. The rest of this folder is its own. */
export { startingPools } from './unmanaged.js';
