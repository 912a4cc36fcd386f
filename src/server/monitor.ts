import { EventEmitter } from 'node:events';
import { keyOf } from '../api/manifest.js';
import type { Engine, EngineEvent } from '../controller/engine.js';
import { describeProblem, type SourceState } from '../controller/source.js';
import type { CallReport } from '../driver/driver.js';
import { type Action, type HostView, KEPT_ACTIONS, type Overview } from './view.js';
import { DEFAULT_HOST, hostView } from './views.js';

export type Subject = Pick<Overview, 'source' | 'owner' | 'dryRun'>;

export interface SourceHealth {
  ready: boolean;
  /** False on an operator that stands by. */
  leading: boolean;
  faults: string[];
}

export interface Readiness {
  ready: boolean;
  /** They name nothing, since anyone may ask for them. */
  lines: string[];
}

interface Events {
  engine: [event: EngineEvent];
  call: [call: CallReport, host: string];
  /** An engine came or went. */
  replaced: [];
}

/** What is known of the running process. It outlives engines, of which an operator has one for each term. */
export class Monitor extends EventEmitter<Events> {
  engine: Engine | undefined;
  /** Oldest first. */
  readonly actions: Action[] = [];
  sourceHealth = (): SourceHealth => ({ ready: false, leading: true, faults: [] });

  constructor(private readonly subject: Subject) {
    super();
  }

  /** Gives the way to let the engine go. */
  attach(engine: Engine): () => void {
    const unsubscribe = engine.subscribe((event) => {
      this.#remember(event);
      this.emit('engine', event);
    });
    this.#replace(engine);
    return () => {
      unsubscribe();
      this.#replace(undefined);
    };
  }

  onCall(call: CallReport, host = DEFAULT_HOST): void {
    this.emit('call', call, host);
  }

  onDirectory({ problems }: SourceState): void {
    const health = { ready: problems.length === 0, leading: true, faults: problems.map(describeProblem) };
    this.sourceHealth = () => health;
  }

  hosts(): HostView[] {
    return this.engine?.hosts().map(hostView) ?? [];
  }

  readiness(): Readiness {
    const { ready, leading, faults } = this.sourceHealth();
    const source = `source: ${ready ? 'ok' : faults.length > 0 ? 'has problems' : 'not read yet'}`;
    if (!leading) return { ready, lines: [source, 'hosts: none, standing by'] };
    const known = this.hosts();
    if (known.length === 0 && !this.engine?.health().loaded)
      return { ready: false, lines: [source, 'hosts: not connected yet'] };
    const hosts = known.filter(({ state }) => state !== 'Fenced');
    const connected = hosts.filter(({ state }) => state === 'Connected').length;
    return {
      ready: ready && connected === hosts.length,
      lines: [source, `hosts: ${connected} of ${hosts.length} connected`],
    };
  }

  overview(): Overview {
    const { leading, faults } = this.sourceHealth();
    return {
      ...this.subject,
      standby: !leading,
      ready: this.readiness().ready,
      problems: [...faults, ...(this.engine?.health().obstacles ?? [])],
      hosts: this.hosts(),
    };
  }

  #replace(engine: Engine | undefined): void {
    this.engine = engine;
    this.emit('replaced');
  }

  #remember(event: EngineEvent): void {
    const action = actionOf(event);
    if (!action) return;
    this.actions.push({ serial: (this.actions.at(-1)?.serial ?? 0) + 1, time: Date.now(), ...action });
    if (this.actions.length > KEPT_ACTIONS) this.actions.shift();
  }
}

function actionOf(event: EngineEvent): Omit<Action, 'serial' | 'time'> | undefined {
  if (event.type === 'notice') return { level: event.level, message: event.message };
  if (event.type !== 'change' || event.phase === 'started') return undefined;
  // A new object's fields only repeat its manifest.
  const change = event.change.action === 'create' ? { ...event.change, fields: [] } : event.change;
  const done = { object: keyOf(event.id), change, trigger: event.trigger };
  return event.phase === 'failed'
    ? { ...done, level: 'error', message: event.message }
    : { ...done, level: 'info' };
}
