// A program that connects as `connect(uri, {credentials})` does, for tests that need another user or
// a lab host's namespaces. It reads its request from standard input, and prints the outcome.
import { randomBytes, randomUUID } from 'node:crypto';
import { json } from 'node:stream/consumers';
import { connect } from '../../../src/driver/connect.ts';
import { collect, parts, startPool, volumeXml } from './documents.ts';

const { uri, credentials, streamUnder } = (await json(process.stdin)) as any;
try {
  // A ping would set free a call that the daemon has left unread.
  const driver = await connect(uri, { credentials, timing: { keepalive: 600_000, call: 30_000 } });
  await Promise.all(Array.from({ length: 20 }, () => driver.domains.list()));
  const outcome: any = { uri: driver.uri, domains: (await driver.domains.list()).map(({ name }) => name) };
  if (streamUnder) {
    const volume = await driver.volumes.create(
      await startPool(driver, randomUUID(), streamUnder),
      volumeXml('v', 0),
    );
    const data = randomBytes(3 * 2 ** 20);
    await driver.volumes.upload(volume, parts(data));
    outcome.streamed = data.equals(await collect(driver.volumes.download(volume, 0, 0)));
  }
  await driver.close();
  console.log(JSON.stringify(outcome));
} catch (error: any) {
  console.log(JSON.stringify({ [error.constructor.name]: error.message }));
}
