/** What other kinds may ask of SnapshotRestore. The rest of this folder is its own. */
export { yieldToRestores } from './hold.js';
