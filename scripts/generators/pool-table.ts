import { abilitiesOf, type PoolAbilities, poolTypesWhere } from '../../src/api/kinds/pool-types.js';

const VOLUMES = { file: 'Files', block: 'Block devices', network: 'Network disks' };

const either = (able: boolean, otherwise?: string): string =>
  able
    ? 'Yes'
    : otherwise
      ? `No; use ${/^the /.test(otherwise) ? "the server's tools" : `\`${otherwise}\``}`
      : 'No';

const COLUMNS: Record<string, (can: PoolAbilities) => string> = {
  'Volumes are': (can) => VOLUMES[can.volumes],
  Create: (can) => either(can.create, can.tools.create),
  '`source.url`, `source.path`': (can) => either(can.create && can.stream),
  '`source.volume`': (can) => (can.cloneWithin ? 'Within the pool' : either(can.create && can.stream)),
  'Be cloned elsewhere': (can) => either(can.stream),
  'qcow2, `backing`, `ignition`': (can) => either(can.volumes === 'file'),
  '`cloudInit`': (can) => either(can.seed),
  '`encryption`': (can) => either(can.encrypt),
  Grow: (can) => either(can.resize, can.tools.resize),
  Delete: (can) => either(can.delete),
};

/** The headings and rows of what each type of pool can do. Types that are alike share a row. */
export function poolTable(): [headings: string[], rows: string[][]] {
  const cellsOf = (can: PoolAbilities): string[] => Object.values(COLUMNS).map((cell) => cell(can));
  const rows = new Map<string, string[]>();
  for (const type of poolTypesWhere(() => true)) {
    const cells = cellsOf(abilitiesOf(type));
    const alike = poolTypesWhere((other) => String(cellsOf(other)) === String(cells));
    rows.set(String(cells), [alike.map((name) => `\`${name}\``).join(', '), ...cells]);
  }
  return [['Pool type', ...Object.keys(COLUMNS)], [...rows.values()]];
}
