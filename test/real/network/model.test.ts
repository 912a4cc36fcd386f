import fc from 'fast-check';
import { it, onTestFinished } from 'vitest';
import { connect } from '../../../src/driver/connect.ts';
import { useHost } from '../../lab/use-host.ts';
import { networkHistory, playNetworkHistory } from '../../support/network-model.ts';

const host = useHost();

it('random edits and drift end with a network that matches its manifest, and was never restarted', async () => {
  const driver = await connect(host.uri);
  onTestFinished(() => driver.close());
  await fc.assert(
    fc.asyncProperty(networkHistory, (history) => playNetworkHistory(driver, history)),
    { seed: 77, numRuns: 2, endOnFailure: true },
  );
});
