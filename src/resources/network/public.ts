/** What other kinds may ask of Network. The rest of this folder is its own. */
export { renderNetwork } from './definition/render.js';
export { NETWORK_STOPPED, obstacleToStart, startUnmanagedStep } from './unmanaged.js';
