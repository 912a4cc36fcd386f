import { element, ensure, find, read, write } from '../../../xml/tree.js';
import type { Part } from './part.js';

export const serialConsole: Part = {
  render({ spec, fragment, platform, desired, defaults }) {
    if (platform.osType === 'hvm' && !find(fragment, 'devices/serial')) {
      ensure(defaults, 'devices').children.push(element('serial', { type: 'pty' }));
    }
    if (spec.console?.log === undefined) return;
    write(desired, 'devices/serial/log@file', spec.console.log);
    // Otherwise each start would wipe what the guest said as it crashed.
    write(desired, 'devices/serial/log@append', read(fragment, 'devices/serial/log@append') ?? 'on');
  },

  label(path, { rendering }) {
    const [, log] = /^(devices\/serial(?:\[\d+\])?\/log)(@|$)/.exec(path) ?? [];
    if (log === undefined || (path.endsWith('@append') && find(rendering.fragment, 'devices/serial/log'))) {
      return undefined;
    }
    return { field: 'console.log', show: (document) => document.get(`${log}@file`) };
  },
};
