import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { Progress } from '../../../src/cli/output/progress.ts';

const id = { kind: 'Volume', namespace: 'default', name: 'debian' };
const change = { action: 'create', effect: 'live', cause: 'edit', fields: [] };

function screen(isTTY: boolean) {
  const writes: string[] = [];
  const progress = new Progress({ isTTY, write: (text: string) => writes.push(text) } as any);
  return { writes, progress };
}

beforeEach(() => {
  vi.useFakeTimers();
  vi.stubEnv('NO_COLOR', '1').stubEnv('TERM', 'xterm');
});
afterEach(() => void vi.useRealTimers().unstubAllEnvs());

it('redraws what is under way on a terminal, and leaves only what was done', () => {
  const { writes, progress } = screen(true);
  progress.show({ type: 'progress', id, message: '40%' });
  vi.advanceTimersByTime(100);
  expect(writes.at(-1)).toContain('Volume/debian: 40%');

  progress.show({ type: 'change', phase: 'done', id, change, trigger: 'manifest' } as any);
  progress.end();
  expect(writes.at(-1)).toBe('\x1b[1F\x1b[J+ Volume/debian: create  [new]\n');
});

it('prints a lasting step now and then into a pipe, and never the same line twice', () => {
  const { writes, progress } = screen(false);
  for (let percent = 1; percent <= 50; percent++) {
    progress.show({ type: 'progress', id, message: `${percent}%` });
    vi.advanceTimersByTime(100);
  }
  vi.advanceTimersByTime(60_000);
  progress.end();
  expect(writes).toEqual(['  Volume/debian: 30%…\n', '  Volume/debian: 50%…\n']);
});
