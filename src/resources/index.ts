import type { Kind } from '../controller/contract.js';

/** Every kind, each after those that it depends on. */
export const kinds: readonly Kind[] = [];
