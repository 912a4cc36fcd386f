/** Brings a guest to the `state` that its manifest asks for. */
import type { DomainSpec } from '../../../api/kinds/domain/index.js';
import { type Plan, Stalled, type Step, type StepContext } from '../../../controller/contract.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { readDomain, runIdOf } from '../../host/domains/lookup.js';
import { type DomainRecord, recordedState, writeRecord } from '../../host/domains/record.js';
import type { ObservedDomain } from '../observed.js';
import type { Scratch } from '../scratch.js';
import { startGuest } from './restart.js';
import { askToShutDown, pullPlug, type ShutdownSettings, shutDown, shutdownIgnored } from './shutdown.js';

/** A run that ends sooner than this counts towards a crash loop. */
const SHORT_RUN = 60_000;
const FIRST_BACKOFF = 2000;
const LONGEST_BACKOFF = 300_000;
const ASK_AGAIN_AFTER = 30_000;
/** libvirt pauses a guest for these, and resumes it by itself. */
const BUSY = /^(migrat|sav|dump|creating-snapshot|starting|shutting|post-?copy$)/;

export type PowerState =
  'Running' | 'Stopped' | 'Paused' | 'Saved' | 'Crashed' | 'Suspended' | 'ShuttingDown';
export type PowerPlan = Pick<Plan, 'steps' | 'waiting' | 'stalled' | 'recheckIn'> & { remember?: Scratch };
export type GuestPower = Pick<ObservedDomain, 'ref' | 'domain' | 'power'> & { saved: unknown };

export function powerStateOf({ domain, power, saved }: GuestPower): PowerState {
  if (!domain?.live) return saved ? 'Saved' : 'Stopped';
  if (power.state === 'crashed' || (power.state === 'paused' && power.reason === 'crashed')) return 'Crashed';
  const names = {
    paused: 'Paused',
    pmsuspended: 'Suspended',
    shutdown: 'ShuttingDown',
    shutoff: 'ShuttingDown',
  };
  return (names[power.state as keyof typeof names] as PowerState | undefined) ?? 'Running';
}

export function isInState(guest: GuestPower, { state = 'Running' }: DomainSpec): boolean {
  return state === 'Manual' || powerStateOf(guest) === state;
}

/** Whether it is the manifest's `state` that has moved, or the guest. */
export function causeOfPower({ domain }: GuestPower, spec: DomainSpec, { reached }: Scratch): Step['cause'] {
  const record = domain?.record;
  return record && (reached ?? record.state ?? 'Running') === (spec.state ?? 'Running') ? 'drift' : 'edit';
}

/** What a later `causeOfPower` needs to know of this pass. */
export function stateReached(guest: GuestPower, spec: DomainSpec): Pick<Scratch, 'reached'> {
  return isInState(guest, spec) ? { reached: spec.state ?? 'Running' } : {};
}

/** An earlier step may have written the record, so it is read again. */
async function recordState(driver: Driver, ref: ObjectRef, state: DomainRecord['state']): Promise<void> {
  const record = (await readDomain(driver, ref))?.record;
  if (record && record.state !== state) await writeRecord(driver, ref, 'stored', { ...record, state });
}

export function planPower(
  guest: GuestPower,
  spec: DomainSpec,
  cause: Step['cause'],
  scratch: Scratch,
  now: number,
): PowerPlan {
  const { ref, power } = guest;
  const from = powerStateOf(guest);
  const to = spec.state ?? 'Running';
  const step = (action: string, run: Step['run']): Step => ({
    action,
    effect: 'live',
    cause,
    fields: [{ field: 'state', ...(guest.domain && { from }), to, effect: 'live' }],
    slow: true,
    async run(context) {
      const [record, state] = [guest.domain?.record, recordedState(spec)];
      if (record && record.state !== state) await recordState(context.driver, ref, state);
      await run(context);
    },
  });
  if (to === 'Manual') return { steps: [] };
  if (from === 'Paused' && power.reason === 'io-error' && to !== 'Stopped') {
    const message = 'the guest was paused by an I/O error. Mend its storage, then run virsh resume';
    return { steps: [], stalled: { reason: 'IoError', message } };
  }
  if (from === to) return { steps: [] };
  if (from === 'ShuttingDown' || (from === 'Paused' && BUSY.test(power.reason))) {
    const message =
      from === 'Paused' ? `libvirt has paused the guest: ${power.reason}` : 'the guest is shutting down';
    return { steps: [], waiting: { reason: 'Busy', message }, recheckIn: 1000 };
  }
  if (to === 'Stopped') {
    const shutdown = planShutdown(guest, spec.shutdown, scratch, now, (run) => step('stop', run));
    return { ...shutdown, remember: { started: undefined } };
  }

  const { shortRuns, ...backoff }: Backoff = isDown(from)
    ? planBackoff(guest, scratch, now)
    : { shortRuns: 0 };
  if (backoff.waiting) return { ...backoff, steps: [] };
  const noteStart = (): void => {
    scratch.started = { at: Date.now(), shortRuns };
  };
  const run: Step['run'] = ({ driver }) => changeState(driver, ref, { from, to }, noteStart);
  return { ...backoff, steps: [step(actionOf({ from, to }), run)] };
}

/** A change of state that needs no shutdown. */
interface Transition {
  from: PowerState;
  to: 'Running' | 'Paused' | 'Saved';
}

type Backoff = Omit<PowerPlan, 'steps'> & { shortRuns: number };

const isDown = (state: PowerState): boolean => state === 'Stopped' || state === 'Crashed';

function actionOf({ from, to }: Transition): string {
  if (to === 'Saved') return 'save';
  if (isDown(from)) return 'start';
  return to === 'Paused' && from !== 'Saved' ? 'pause' : 'resume';
}

async function changeState(
  driver: Driver,
  ref: ObjectRef,
  { from, to }: Transition,
  onStart: () => void,
): Promise<void> {
  if (from === 'Crashed') await pullPlug(driver, ref);
  if (isDown(from) || from === 'Saved') {
    await startGuest(driver, ref, to === 'Paused');
    onStart();
  }
  if (from === 'Suspended') await driver.domains.wake(ref);
  if (to === 'Saved') return driver.domains.save(ref);
  // A guest that was saved while it was paused comes back paused.
  const isPaused =
    from === 'Saved' ? (await driver.domains.state(ref)).state === 'paused' : from === 'Paused';
  if (to === 'Running' && isPaused) await driver.domains.resume(ref);
  if (to === 'Paused' && !isDown(from) && !isPaused) await driver.domains.pause(ref);
}

/** Puts off the start of a guest that keeps going down. One that someone destroyed did not crash, and starts at once. */
function planBackoff({ power }: GuestPower, { started }: Scratch, now: number): Backoff {
  if (!started || power.reason === 'destroyed') return { shortRuns: 0 };
  const endedAt = started.endedAt ?? now;
  const remember = { started: { ...started, endedAt } };
  const shortRuns = endedAt - started.at < SHORT_RUN ? started.shortRuns + 1 : 0;
  const wait = Math.min(FIRST_BACKOFF * 2 ** (shortRuns - 2), LONGEST_BACKOFF);
  const left = endedAt + wait - now;
  if (shortRuns < 2 || left <= 0) return { shortRuns, remember };
  const message = `the guest went down ${shortRuns} times soon after starting, so the next start waits ${wait / 1000}s`;
  return { shortRuns, remember, waiting: { reason: 'CrashLoop', message }, recheckIn: left };
}

/** `stepOf` makes the step that shuts down and then does the rest. After a timeout, the guest is only reminded. */
export function planShutdown(
  { ref, domain, saved }: GuestPower,
  settings: ShutdownSettings,
  scratch: Scratch,
  now: number,
  stepOf: (shutDown: Step['run']) => Step,
): PowerPlan {
  const attempt = JSON.stringify([runIdOf(domain?.live), settings]);
  const ignored = scratch.ignoredShutdown;
  if (domain?.live && ignored?.attempt === attempt) {
    const left = ignored.at + ASK_AGAIN_AFTER - now;
    const remind = async ({ driver }: StepContext): Promise<void> => {
      await askToShutDown(driver, ref, false);
      ignored.at = Date.now();
    };
    const steps = left > 0 ? [] : [{ ...stepOf(remind), run: remind }];
    return { steps, stalled: shutdownIgnored(settings), recheckIn: left > 0 ? left : ASK_AGAIN_AFTER };
  }
  const run = async (context: StepContext): Promise<void> => {
    // Dropping the saved image would be pulling the plug.
    if (saved) await startGuest(context.driver, ref);
    try {
      await shutDown(context, ref, settings);
    } catch (error) {
      if (error instanceof Stalled) scratch.ignoredShutdown = { attempt, at: Date.now() };
      throw error;
    }
  };
  return { steps: [stepOf(run)] };
}
