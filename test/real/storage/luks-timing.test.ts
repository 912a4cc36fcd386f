import { readdirSync, readFileSync } from 'node:fs';
import { beforeAll, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { manifest } from '../../support/virtloop.ts';
import { freshPool, imageInfo } from './support.ts';

const host = useHost();
const FAULT = 'Unable to get accurate CPU usage';

// The real fault comes by chance, so here each line of the file `faults` fails one `qemu-img create`.
beforeAll(() =>
  host.wrap(
    'qemu-img',
    `if [ "$1" = create ] && [ -s ${host.dir}/faults ]; then
       head -n1 ${host.dir}/faults >&2; sed -i 1d ${host.dir}/faults; exit 1
     fi
     exec "$real" "$@"`,
  ),
);

async function applyThrough(faults: string[], code: number) {
  const script = await host.write('faults', faults.map((line) => `${line}\n`).join(''));
  const { project, pool, volume, file, path, name } = freshPool(host);
  const safe = volume('safe', { capacity: '8Mi', encryption: { secret: name } });
  const key = manifest('LibvirtSecret', name, { value: 'open sesame' });
  const { output } = await project.apply([pool, key, safe], { code });
  return { output, file: file('safe'), files: readdirSync(path), unused: readFileSync(script, 'utf8') };
}

it('makes an encrypted volume although qemu-img fails to time its key derivation', async () => {
  const { file, unused } = await applyThrough([FAULT, FAULT, FAULT], 0);
  expect(unused).toBe('');
  expect(await imageInfo(file)).toMatchObject({ format: 'qcow2', encrypted: true });
});

it.each([
  ['that fault, if it lasts', FAULT, 30],
  ['another fault at once', 'No space left on device', 1],
])('reports %s', async (_, fault, attempts) => {
  const { output, files, unused } = await applyThrough([...Array(attempts).fill(fault), 'spare'], 1);
  expect(output).toContain(fault);
  expect([files, unused]).toEqual([[], 'spare\n']);
});
