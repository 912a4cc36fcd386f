import { Stalled } from '../../../controller/contract.js';

export const CONVERT = 'Convert it with: qemu-img convert -O qcow2';

export const refused = (message: string): Stalled =>
  new Stalled('ImageRefused', `source: the image ${message}`);
