import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { statusSchema } from '../../../scripts/generators/crd-schema.ts';
import { statusOf } from '../../../src/controller/status/conditions.ts';
import { run } from '../../support/process.ts';

const patch = parse(readFileSync(new URL('../../../examples/argocd/health.yml', import.meta.url), 'utf8'));
const script = parse(patch.data['resource.customizations'])['virtloop.dev/*']['health.lua'];

function toLua(value: unknown): string {
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const entries = Object.entries(value).map(
    ([key, item]) => (Array.isArray(value) ? '' : `["${key}"]=`) + toLua(item),
  );
  return `{${entries.join()}}`;
}

/** Argo CD runs Lua 5.1 too. */
function healthOf(status: unknown) {
  const input = `obj = ${toLua({ metadata: { generation: 2 }, status })}
    local health = (function() ${script} end)()
    print(health.status .. ": " .. health.message)`;
  return run('lua5.1', ['-'], { input });
}

const after = (state: string, more: object = {}, reason = 'Why') =>
  statusOf({
    outcome: { state, reason, message: 'because' },
    generation: 2,
    restartRequired: [],
    now: 0,
    ...more,
  } as any);

it.each([
  ['Progressing: waiting for the operator', statusSchema.default],
  ['Progressing: waiting for the operator', after('converged', { generation: 1 })],
  ['Progressing: because', after('changing')],
  ['Progressing: because', after('unreachable')],
  ['Degraded: because', after('stalled')],
  ['Suspended: because', after('suspended', {}, 'Suspended')],
  ['Healthy: because', after('converged')],
  [
    'Healthy: waiting for a restart: machine',
    after('converged', { restartRequired: [{ field: 'machine' }] }),
  ],
])("the example's health check for Argo CD says %s", async (health, status) => {
  expect(await healthOf(status)).toBe(health);
});
