/** What other kinds may ask of NetworkFilter. The rest of this folder is its own. */
export { resolveFilter } from './observe.js';
export { renderParameters } from './rules.js';
