/** What other kinds may ask of Volume. The rest of this folder is its own. */

export { readNewVolume } from './creation/lifecycle.js';
export { createAccessible } from './creation/permissions.js';
export { type Bytes, withHoles } from './image/bytes.js';
export { withProgress } from './image/open.js';
export type { UrlCheck } from './image/url.js';
export { publicUrl } from './image/url.js';
