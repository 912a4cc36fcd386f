import { expect, it } from 'vitest';
import { timeLongList } from '../support/long-lists.ts';

const total = ({ times }: { times: Record<string, number> }) => Object.values(times).reduce((a, b) => a + b);

// Eight times the entries would take 64 times as long in quadratic time. CPU time hardly depends on the load.
it.each(['disks', 'dhcp.ranges'])(
  'takes time in proportion to the length of %s',
  { timeout: 120_000 },
  async (name) => {
    await timeLongList(name, 20);
    const [short, long] = [await timeLongList(name, 100), await timeLongList(name, 800)];
    expect(long.obstacles).toEqual([]);
    expect(total(long)).toBeLessThan(18 * total(short));
  },
);
