import { type Logger, pino } from 'pino';
import { keyOf } from '../../api/manifest.js';
import { notesOf, standingOf } from '../../api/status.js';
import type { EngineEvent, ObjectReport } from '../../controller/engine.js';
import { describeProblem, type SourceState } from '../../controller/source.js';
import { colorsFor } from './colors.js';
import { describeField } from './diff.js';
import { printable } from './text.js';

export type LogFormat = 'text' | 'json';

const PROGRESS_INTERVAL_MS = 10_000;

export function createLogger(format: LogFormat = process.stderr.isTTY ? 'text' : 'json'): Logger {
  const write = (line: string): boolean => process.stderr.write(format === 'json' ? line : readable(line));
  return pino(
    { base: null, timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (level) => ({ level }) } },
    { write },
  );
}

function readable(line: string): string {
  const { time, level, msg } = JSON.parse(line) as { time: string; level: string; msg: string };
  const { dim, red, yellow, reset } = colorsFor(process.stderr);
  const paint = { error: red, warn: yellow }[level] ?? reset;
  return `${dim(new Date(time).toTimeString().slice(0, 8))} ${paint(printable(msg))}\n`;
}

/** One line for each change, and for each object that comes to rest in another way than before. */
export function engineLog(log: Logger): (event: EngineEvent) => void {
  const lastStanding = new Map<string, string>();
  const lastNotes = new Map<string, string[]>();
  const lastProgress = new Map<string, number>();
  return (event) => {
    if (event.type === 'notice') log[event.level](event.message);
    else if (event.type === 'change' && event.phase !== 'started') logChange(log, event);
    else if (event.type === 'report') {
      logStanding(log, event.report, lastStanding);
      logNotes(log, event.report, lastNotes);
    } else if (event.type === 'progress') {
      const object = keyOf(event.id);
      if (Date.now() - (lastProgress.get(object) ?? 0) < PROGRESS_INTERVAL_MS) return;
      lastProgress.set(object, Date.now());
      log.info({ object }, `${object}: ${event.message}`);
    } else if (event.type === 'forgotten') {
      lastStanding.delete(keyOf(event.id));
      lastNotes.delete(keyOf(event.id));
      lastProgress.delete(keyOf(event.id));
    }
  };
}

function logChange(log: Logger, event: EngineEvent & { type: 'change' }): void {
  const { id, change, trigger } = event;
  const object = keyOf(id);
  const entry = { object, ...change, trigger };
  const action = change.host ? `${change.action} on ${change.host}` : change.action;
  if (event.phase === 'failed') {
    log.error({ ...entry, failed: true }, `${object}: ${action} failed: ${event.message}`);
    return;
  }
  const fields = change.action === 'create' ? '' : change.fields.map(describeField).join(', ');
  log.info(entry, `${object}: ${action}${fields && ` ${fields}`} (${change.cause}, from ${trigger})`);
}

function logStanding(log: Logger, { key, status, changes }: ObjectReport, last: Map<string, string>): void {
  const condition = standingOf(status);
  if (!condition) return;
  const { type, reason, message } = condition;
  const addresses = Array.isArray(status.addresses) ? status.addresses.join(', ') : '';
  const pending = changes.map(({ action, fields }) =>
    [action, fields.map(describeField).join(', ')].join(' ').trim(),
  );
  const text = [
    `${key} is ${type}`,
    type === 'Ready' ? addresses && ` at ${addresses}` : ` (${reason}): ${message}`,
    pending.length > 0 ? ` [not done: ${pending.join('; ')}]` : '',
  ].join('');
  if (last.get(key) === text) return;
  last.set(key, text);
  const level = type === 'Stalled' ? 'error' : type === 'RestartRequired' ? 'warn' : 'info';
  log[level]({ object: key, condition: type, reason, ...(changes.length > 0 && { changes }) }, text);
}

function logNotes(log: Logger, { key, status }: ObjectReport, last: Map<string, string[]>): void {
  const notes = notesOf(status);
  for (const note of notes) if (!last.get(key)?.includes(note)) log.warn({ object: key }, `${key}: ${note}`);
  if (notes.length > 0) last.set(key, notes);
  else last.delete(key);
}

/** Logs each problem, hazard and note when it first appears. */
export function sourceLog(log: Logger): (state: SourceState) => void {
  let known = new Set<string>();
  let wasBroken = false;
  return ({ problems, notes, hazards = [] }) => {
    for (const [level, entries] of [
      ['error', problems],
      ['warn', hazards],
      ['info', notes],
    ] as const) {
      for (const entry of entries) {
        const { message: _, ...place } = entry;
        if (!known.has(describeProblem(entry))) log[level](place, describeProblem(entry));
      }
    }
    if (wasBroken && problems.length === 0) log.info('Every manifest is valid again');
    wasBroken = problems.length > 0;
    known = new Set([...problems, ...hazards, ...notes].map(describeProblem));
  };
}
