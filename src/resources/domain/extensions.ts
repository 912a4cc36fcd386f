import type { Extension } from './extension.js';

export const extensions: readonly Extension[] = [];
