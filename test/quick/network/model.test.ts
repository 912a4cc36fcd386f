import fc from 'fast-check';
import { it } from 'vitest';
import { MemoryHost } from '../../../src/driver/memory/host.ts';
import { networkHistory, playNetworkHistory } from '../../support/network-model.ts';

it('random edits and drift end with a network that matches its manifest, and was never restarted', async () => {
  await fc.assert(
    fc.asyncProperty(networkHistory, (history) => playNetworkHistory(new MemoryHost().connect(), history)),
    { seed: 1, endOnFailure: true, numRuns: 30 },
  );
});
