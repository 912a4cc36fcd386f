import { getEventListeners } from 'node:events';
import { expect, it } from 'vitest';
import { apply, load } from '../../src/index.ts';
import { manifest } from '../support/virtloop.ts';
import { domain, namesOf, writeTree } from './source/load.ts';

const web: any = manifest('Domain', 'web', { memory: { size: '1Gi' } });

it('loads both the paths and the manifests of one list', async () => {
  expect(namesOf(await load([writeTree({ 'db.yaml': domain('db') }), web]))).toEqual(['db', 'web']);
});

it("leaves nothing on a signal that outlives the run, and gives any signal's reason as text", async () => {
  const stop = new AbortController();
  const run = async () => apply(await load([web]), { connect: 'memory://library', signal: stop.signal });
  expect((await run()).obstacles).toEqual([]);
  expect(getEventListeners(stop.signal, 'abort')).toEqual([]);
  stop.abort('closing time');
  expect((await run()).obstacles).toMatchObject([{ message: 'closing time' }]);
});
