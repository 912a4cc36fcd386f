import { expect, it } from 'vitest';
import { Mirror } from '../../../src/sources/kubernetes/mirror.ts';
import { resourceOf } from '../../../src/sources/kubernetes/resources.ts';
import { eventually } from '../../support/eventually.ts';
import { type Answer, json, scripted } from './server.ts';

const object = (name: string, resourceVersion = '1') => ({ metadata: { name, resourceVersion } });
const page = (names: string, more?: string) =>
  json({ items: [...names].map((name) => object(name)), metadata: { resourceVersion: '5', continue: more } });
const gone = { code: 410, message: 'too old' };

/** Plays the answers to their end. `seen` has each content of the copy. */
async function play(...answers: Answer[]) {
  const count = answers.length;
  const { client, signal, queries } = await scripted(answers);
  const seen: string[] = [];
  const faults: string[] = [];
  const options = {
    resource: resourceOf('Domain'),
    onChange: () =>
      void seen.push([...mirror.objects.values()].map(({ metadata }) => metadata.name).join('')),
    onHealth: () => void (mirror.fault && faults.push(mirror.fault)),
  };
  const mirror = new Mirror(client, options, signal);
  await eventually(() => expect(queries()).toHaveLength(count + 1));
  return { mirror, seen, faults, queries: queries() };
}

it.each([
  ['a status', json(gone, 410)],
  ['an event of the stream', json({ type: 'ERROR', object: gone })],
])('lists again, with no alarm, after 410 as %s', async (_, refusal) => {
  const { seen, faults } = await play(page('ab'), refusal, page('bc'));
  expect({ seen, faults }).toEqual({ seen: ['ab', 'bc'], faults: [] });
});

it('never shows part of a list', async () => {
  const { seen, queries } = await play(page('a', 'next'), json(gone, 410), page('b', 'next'), page('c'));
  expect(seen).toEqual(['bc']);
  expect(queries.slice(0, 4).map((query) => query.continue)).toEqual(['', 'next', '', 'next']);
});

it('keeps its objects while the server fails or refuses', async () => {
  const cut: Answer = (response) => response.destroy();
  const { mirror, seen, faults } = await play(page('ab'), cut, json({ message: 'forbidden' }, 403));
  expect([seen, mirror.objects.size]).toEqual([['ab'], 2]);
  expect(faults).toEqual([expect.any(String), 'cannot read domains: forbidden (403)']);
});

it('is not loaded, and says what to install, where the CRD is missing', async () => {
  const { mirror } = await play(json({ message: 'not found' }, 404));
  expect([mirror.loaded, mirror.fault]).toEqual([false, expect.stringContaining('kubectl apply -f crds/')]);
});

it('reads events that come a byte at a time, and watches on from the last bookmark', async () => {
  const events = [
    { type: 'ADDED', object: object('é', '6') },
    { type: 'DELETED', object: object('a', '7') },
    { type: 'BOOKMARK', object: { metadata: { resourceVersion: '9' } } },
  ];
  const trickle: Answer = async (response) => {
    for (const byte of Buffer.from(events.map((event) => `${JSON.stringify(event)}\n`).join('')))
      await new Promise((resolve) => response.write(Buffer.of(byte), resolve));
    response.end();
  };
  const { seen, queries } = await play(page('a'), trickle);
  expect(seen).toEqual(['a', 'aé', 'é']);
  expect(queries.slice(1).map((query) => query.resourceVersion)).toEqual(['5', '9']);
});

it('does not quote an answer that it cannot parse', async () => {
  const { faults } = await play((response) => response.end('{"data": hush'));
  expect(faults).toEqual(['cannot read domains: the API server sent broken JSON']);
});
