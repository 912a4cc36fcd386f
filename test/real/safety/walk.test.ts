import { expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { walk } from '../../support/walk/walk.ts';

const host = useHost();

it('keeps a guest on its own newest data through a random walk', async () => {
  expect(await walk(host, 1, 14)).toBeGreaterThan(10);
});
