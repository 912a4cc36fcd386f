import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Stalled } from '../../../src/controller/contract.ts';
import { ErrorCode, LibvirtError } from '../../../src/driver/errors.ts';
import { drain } from '../../support/clock.ts';
import { gate, guests, object, Rig } from './rig.ts';

const pool = object('Pool/p');
const disk = object('Disk/d', { uses: ['Pool/p'] });
const guest = object('Guest/g', { uses: ['Disk/d'] });
const fail = (error: Error) => () => Promise.reject(error);
const rejected = fail(new LibvirtError(ErrorCode.configUnsupported, 'no such machine'));

describe('dependencies', () => {
  it('does nothing before the source is read', async () => {
    const rig = new Rig({ prune: {} }, await Rig.hostWith([pool]));
    expect(await rig.isSettled()).toBe(false);
    expect([rig.host.log, rig.engine.health().loaded]).toEqual([[], false]);
  });

  it('runs what a dry run planned, dependencies first, from any order of manifests', async () => {
    const graphs = fc
      .array(fc.array(fc.nat(), { maxLength: 3 }), { minLength: 1, maxLength: 12 })
      .chain((edges) => {
        const all = edges.map((to, n) =>
          object(`Disk/d${n}`, { uses: n ? to.map((m) => `Disk/d${m % n}`) : [] }),
        );
        return fc.shuffledSubarray(all, { minLength: all.length });
      });
    const holds = async (manifests: any[]) => {
      const dry = await new Rig({ dryRun: true }).give(manifests);
      expect([dry.host.log, dry.host.secrets.size, dry.host.looks.length]).toEqual([[], 0, manifests.length]);
      const { log } = (await new Rig().give(manifests)).host;
      expect(log.toSorted()).toEqual(dry.planned().toSorted());
      for (const order of [log, dry.planned()]) {
        for (const { metadata, spec } of manifests) {
          const before = order.slice(0, order.indexOf(`create Disk/${metadata.name}`));
          for (const used of spec.uses) expect(before).toContain(`create ${used}`);
        }
      }
    };
    await fc.assert(fc.asyncProperty(graphs, holds), { seed: 1, numRuns: 40 });
  });

  it('ends a one-shot run at once when a dependency exists nowhere, and names it', async () => {
    const rig = await new Rig().give([guest, disk]);
    expect(await rig.isSettled()).toBe(true);
    expect(rig.says('Disk/d')).toBe('Reconciling DependencyMissing: there is no Pool/p');
    expect(rig.says('Guest/g')).toMatch(/^Reconciling DependencyNotReady: waiting for Disk\/d/);
  });

  it('ends a one-shot run at once when a dependency is stalled', async () => {
    const rig = new Rig();
    rig.host.beforeLook['Disk/d'] = fail(new Stalled('Lost', 'gone'));
    await rig.give([guest, disk, pool]);
    expect(await rig.isSettled()).toBe(true);
    expect(rig.says('Guest/g')).toContain('Disk/d, which is stalled');
  });

  it('goes on when the missing manifest comes', async () => {
    const rig = await new Rig({ continuous: true }).give([guest, disk]);
    await rig.give([guest, disk, pool]);
    expect(rig.host.log).toEqual(['create Pool/p', 'create Disk/d', 'create Guest/g']);
  });

  it('names a slow dependency while it works', async () => {
    const [rig, download] = [new Rig(), gate()];
    rig.host.beforeStep['Disk/d'] = download.wait;
    await rig.give([guest, object('Disk/d', { steps: { slow: true } })]);
    expect(rig.says('Guest/g')).toContain('waiting for Disk/d');
    expect(await rig.isSettled()).toBe(false);
    download.open();
    await rig.engine.settled();
    expect(rig.says('Guest/g')).toMatch(/^Ready/);
  });

  it.each([true, false])(
    "passes an object's events on to its dependents if its kind says so: %s",
    async (shares) => {
      const rig = new Rig({ continuous: true });
      rig.host.kinds[0].sharesEvents = shares;
      await rig.give([pool, disk]);
      rig.host.looks.length = 0;
      rig.host.drift('Pool/p', undefined);
      await drain();
      expect(rig.host.looks).toEqual(shares ? ['Pool/p', 'Disk/d'] : ['Pool/p']);
    },
  );

  it('reports a cycle, and goes on once it is broken', async () => {
    const a = object('Disk/a', { uses: ['Disk/b'] });
    const rig = await new Rig().give([a, object('Disk/b', { uses: ['Disk/a'] })]);
    expect(await rig.isSettled()).toBe(true);
    expect(rig.says('Disk/a')).toBe(
      'Stalled DependencyCycle: it depends on itself: Disk/a → Disk/b → Disk/a',
    );
    await rig.give([a, object('Disk/b')]);
    expect(rig.host.log).toEqual(['create Disk/b', 'create Disk/a']);
  });

  it('runs an object again when manifests that it read change, also those of a kind with no status', async () => {
    const [rig, reader, seen] = [new Rig({ continuous: true }), object('Pool/p'), new Set()];
    rig.host.beforeLook['Pool/p'] = (context) => {
      const note = context.manifestOf({ kind: 'Note', namespace: 'default', name: 'n' });
      seen.add(`${note?.spec.value} ${context.manifestsOf('Guest').length}`);
    };
    const note = object('Note/n', { value: 'x' });
    for (const others of [[], [note], [note, ...guests(2)]]) await rig.give([reader, ...others]);
    expect([...seen]).toEqual(['undefined 0', 'x 0', 'x 2']);
    expect(rig.report('Note/n')).toBeUndefined();
  });
});

describe('failures', () => {
  it("shows libvirt's message, and holds up no other object", async () => {
    const rig = new Rig();
    rig.host.beforeStep['Guest/g0'] = rejected;
    await rig.give(guests(2));
    expect(await rig.isSettled()).toBe(true);
    expect(rig.says('Guest/g0')).toBe('Stalled LibvirtError: no such machine');
    expect(rig.host.log).toEqual(['create Guest/g1']);
  });

  it('backs off up to five minutes whatever events its own tries cause, and acts at once on an edit', async () => {
    const [rig, times] = [new Rig({ continuous: true, resyncInterval: 10_000 }), [] as number[]];
    rig.host.beforeStep['Pool/p'] = () => {
      times.push(rig.clock.now());
      const echo = () => rig.host.emit({ type: 'domain', name: 'Pool/p', detail: 'stopped' });
      echo();
      setImmediate(echo);
      return rejected();
    };
    await rig.give([pool]);
    await rig.clock.advance(1_200_000);
    const gaps = times.slice(1).map((time, n) => (time - times[n]) / 1000);
    expect(gaps).toEqual([1, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300]);
    delete rig.host.beforeStep['Pool/p'];
    await rig.give([object('Pool/p', { value: 'mended' })]);
    expect(rig.says('Pool/p')).toMatch(/^Ready/);
  });

  it('tries again, even in a one-shot run, when the host moved under a call', async () => {
    const rig = new Rig();
    rig.host.beforeStep['Pool/p'] = fail(new LibvirtError(ErrorCode.operationInvalid, 'not running'));
    await rig.give([pool]);
    expect([rig.says('Pool/p'), await rig.isSettled()]).toEqual(['Reconciling Retrying: not running', false]);
    await rig.clock.advance(1000);
    expect([rig.says('Pool/p'), await rig.isSettled()]).toEqual(['Stalled LibvirtError: not running', true]);
  });

  it('gives up on a change that the host does not keep', async () => {
    const rig = new Rig();
    rig.host.beforeLook['Pool/p'] = () => rig.host.objects.clear();
    await rig.give([pool]);
    expect(rig.says('Pool/p')).toMatch(/^Stalled NotConverging/);
    expect(rig.host.log).toHaveLength(3);
  });

  it('keeps a one-shot run going for what time mends', async () => {
    const rig = new Rig();
    rig.host.planned['Pool/p'] = () => ({
      waiting: { reason: 'ShuttingDown', message: 'soon' },
      recheckIn: 900,
    });
    await rig.give([pool]);
    delete rig.host.planned['Pool/p'];
    await rig.clock.advance(899);
    expect(await rig.isSettled()).toBe(false);
    await rig.clock.advance(1);
    expect([await rig.isSettled(), rig.says('Pool/p')]).toEqual([true, expect.stringMatching(/^Ready/)]);
  });

  it('says that state is unknown while the host is away, and looks at everything on its return', async () => {
    const rig = await new Rig({ continuous: true }).give([pool, disk]);
    rig.host.setDown(true);
    await drain();
    expect(rig.report('Disk/d').status.conditions[0]).toMatchObject({ status: 'Unknown' });
    expect(rig.engine.health().connected).toBe(false);
    rig.host.objects.delete('Disk/d');
    rig.host.setDown(false);
    await drain();
    expect([rig.host.log.at(-1), rig.host.log.length]).toEqual(['create Disk/d', 3]);
    expect(rig.engine.health().connected).toBe(true);
  });

  it('waits in a one-shot run for a host that was lost, but not for one that never answered', async () => {
    const rig = new Rig();
    rig.host.beforeStep['Pool/p'] = () => rig.host.setDown(true);
    await rig.give([pool, disk]);
    expect(await rig.isSettled()).toBe(false);
    const late = await new Rig({}, rig.host).give([pool]);
    expect([await late.isSettled(), late.says('Pool/p')]).toEqual([
      true,
      expect.stringMatching(/^Stalled Host/),
    ]);
    delete rig.host.beforeStep['Pool/p'];
    rig.host.setDown(false);
    await rig.engine.settled();
    expect(rig.host.log).toEqual(['create Pool/p', 'create Disk/d']);
  });

  it('takes up a host that was down at the start', async () => {
    const rig = new Rig({ continuous: true });
    rig.host.down = true;
    await rig.give([pool]);
    rig.host.down = false;
    await rig.clock.advance(1000);
    rig.host.drift('Pool/p', 'x');
    await drain();
    expect(rig.host.log).toEqual(['create Pool/p', 'update Pool/p']);
  });
});

describe('status', () => {
  it('reports a converged object once, with no flicker on later passes', async () => {
    const all = [guest, disk, pool];
    const rig = await new Rig({ continuous: true, resyncInterval: 1000 }, await Rig.hostWith(all)).give(all);
    await rig.clock.advance(3000);
    expect([rig.of('report').length, rig.host.looks.length, rig.host.secrets.size]).toEqual([3, 12, 0]);
  });

  it('counts edits of the spec as generations, unless the source has its own', async () => {
    const [rig, generations] = [new Rig({ continuous: true }), [] as number[]];
    const numbered = { ...pool, metadata: { ...pool.metadata, generation: 40 } };
    for (const manifest of [pool, { ...pool }, object('Pool/p', { value: 'x' }), numbered]) {
      generations.push((await rig.give([manifest])).report('Pool/p').status.observedGeneration);
    }
    expect(generations).toEqual([1, 1, 2, 40]);
  });

  it('stays Ready while it lists every field that waits for a restart', async () => {
    const rig = new Rig();
    rig.host.planned['Pool/p'] = () => ({
      restartRequired: [{ field: 'a' }, { field: 'b' }],
      status: { size: 1 },
    });
    expect((await rig.give([pool])).report('Pool/p').status).toMatchObject({
      size: 1,
      conditions: [
        { type: 'Ready', status: 'True' },
        { type: 'RestartRequired', message: 'waiting for a restart: a, b' },
      ],
    });
  });

  it('reports the drift of a suspended object, and changes nothing', async () => {
    const rig = new Rig({ continuous: true }, await Rig.hostWith([pool]));
    await rig.give([object('Pool/p', { suspend: true }), disk]);
    rig.host.drift('Pool/p', 'x');
    await drain();
    expect(rig.says('Pool/p')).toBe('NotReady Suspended: suspended, so not done: update (value)');
    expect(rig.report('Pool/p')).toMatchObject({ held: true, changes: [{ action: 'update' }] });
    expect([rig.host.log, rig.says('Disk/d')]).toEqual([['create Disk/d'], expect.stringMatching(/^Ready/)]);
  });

  it('does not plan on a suspended object that is yet to be made', async () => {
    const rig = await new Rig({ dryRun: true }).give([object('Pool/p', { suspend: true }), disk]);
    expect(rig.says('Disk/d')).toContain('Pool/p, which is suspended');
  });

  it.each([false, true])(
    'refuses a new libvirtName rather than make a twin (restarted: %s)',
    async (restarted) => {
      const rig = restarted ? new Rig({}, await Rig.hostWith([pool])) : await new Rig().give([pool]);
      const renamed = object('Pool/p', { libvirtName: 'other' });
      await rig.give([renamed]);
      expect(rig.says('Pool/p')).toMatch(/^Stalled EditRefused: libvirtName .* "p"/);
      expect([...rig.host.objects.keys()]).toEqual(['Pool/p']);
      await rig.give([], { deleting: [renamed] });
      expect(rig.host.objects.size).toBe(0);
    },
  );
});
