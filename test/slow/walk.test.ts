import { expect, it } from 'vitest';
import { useHost } from '../lab/use-host.ts';
import { walk } from '../support/walk/walk.ts';

const STEPS = 30;
const host = useHost();
const seeds = process.env.LAB_SEEDS?.split(',').map(Number) ?? [2, 3, 4, 5, 6, 7, 8, 9];

it.each(seeds)('keeps a guest on its own newest data through the random walk of seed %i', async (seed) => {
  expect(await walk(host, seed, STEPS)).toBeGreaterThan(STEPS / 2);
});
