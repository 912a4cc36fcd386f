import { afterAll, beforeAll } from 'vitest';
import { type HostOptions, LabHost } from './host.ts';

/** A lab host for the tests of this file or `describe` block. */
export function useHost(options?: HostOptions): LabHost {
  const host = new LabHost();
  beforeAll(async () => void (await host.start(options)));
  afterAll(() => host.stop());
  return host;
}
