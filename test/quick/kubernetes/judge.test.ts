import { expect, it } from 'vitest';
import { kinds } from '../../../src/resources/index.ts';
import { type Admission, judge } from '../../../src/sources/kubernetes/judge.ts';
import { FINALIZER } from '../../../src/sources/kubernetes/resources.ts';
import { statusDue } from '../../../src/sources/kubernetes/status.ts';
import { Stores } from '../../../src/sources/kubernetes/stores.ts';
import { Tracked } from '../../../src/sources/kubernetes/tracked.ts';
import { manifest } from '../../support/virtloop.ts';

const object = (name: string, metadata: object = {}, spec: object = {}): any =>
  manifest(
    'Domain',
    name,
    { memory: { size: '1Gi' }, ...spec },
    { uid: name, resourceVersion: '1', generation: 1, finalizers: [FINALIZER], ...metadata },
  );
const stateOf = (objects: Tracked[], admit?: Admission) =>
  judge(objects, { kinds, admit }, new Stores(undefined as any, () => {}))!;
const terminating = { deletionTimestamp: '2030-01-01T00:00:00Z' };

it('gives the engine nothing that lacks its finalizer, and does not hide that it exists', () => {
  expect(stateOf([new Tracked(object('web', { finalizers: [] }))])).toMatchObject({
    manifests: [],
    problems: [{ object: 'Domain/web' }],
  });
});

it('causes no pass for a change of status or of another finalizer, and one for an object made again', () => {
  const tracked = new Tracked(object('web'));
  const [first] = stateOf([tracked]).manifests;
  expect(tracked.update({ ...object('web', { resourceVersion: '2' }), status: {} })).toBe(false);
  tracked.update(object('web', { finalizers: [FINALIZER, 'example.org/other'] }));
  expect(stateOf([tracked]).manifests[0]).toBe(first);
  expect(stateOf([new Tracked(object('web', { uid: 'another' }))]).manifests[0]).not.toEqual(first);
});

it('deletes only what is confirmed and admitted', () => {
  const tracked = new Tracked(object('web', terminating));
  expect(stateOf([tracked]).deleting).toEqual([]);
  tracked.deletion = 'confirmed';
  expect(stateOf([tracked], () => [{ path: ['spec', 'xml'], message: 'is not allowed' }]).deleting).toEqual(
    [],
  );
  expect(statusDue(tracked)?.conditions[1]).toMatchObject({
    type: 'Stalled',
    reason: 'Refused',
    message: 'spec.xml: is not allowed',
  });
  expect(stateOf([tracked]).deleting).toHaveLength(1);
});

it('tells from the status, after a restart, which of two that clash came first', () => {
  const senior = { ...object('web'), status: { observedGeneration: 1, conditions: [] } };
  const { manifests } = stateOf([
    new Tracked(object('rival', {}, { libvirtName: 'web' })),
    new Tracked(senior),
  ]);
  expect(manifests.map(({ metadata }) => metadata.name)).toEqual(['web']);
});

it('writes no status that speaks of an earlier generation', () => {
  const tracked = new Tracked(object('web', { generation: 2 }));
  stateOf([tracked]);
  tracked.reported = { observedGeneration: 1, conditions: [] };
  expect(statusDue(tracked)).toBeUndefined();
});
