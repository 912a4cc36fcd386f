import { readFileSync } from 'node:fs';
import { cp } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { serveCloudImage } from '../lab/cloud-image.ts';
import { useMachine } from '../lab/use-machine.ts';
import { eventually } from '../support/eventually.ts';

const root = fileURLToPath(new URL('../..', import.meta.url));
const machine = useMachine();

const asUser = (script: string) =>
  machine.exec(['runuser', '--login', 'ada', '--command', `set -e; cd checkout; ${script}`]);

/** On a busy emulated machine `apply` can use up its five minutes, and then says to run it again. */
const patiently = (command: string) =>
  asUser(command).catch((error) =>
    error.message.includes('Run the command again') ? asUser(command) : Promise.reject(error),
  );

/** The lines of the README's block for a user's own host. */
function readmeCommands() {
  const blocks = [...readFileSync(join(root, 'README.md'), 'utf8').matchAll(/```sh\n(.*?)```/gs)];
  return blocks
    .find(([, block]) => block.includes('virtloop doctor'))![1]
    .trim()
    .split('\n');
}

it("ends the README's commands in a shell in the guest, for a user who is not root, under AppArmor", async () => {
  const url = await serveCloudImage();
  await machine.offerPort(Number(new URL(url).port));
  for (const part of ['dist', 'examples', 'package.json'])
    await cp(join(root, part), join(machine.dir, 'checkout', part), { recursive: true });
  await machine.sh(`
    useradd --create-home --shell /bin/bash --groups libvirt ada
    cp -r ${machine.dir}/checkout /home/ada/ && chown -R ada: /home/ada
    [[ ${process.execPath} == /usr/* ]] || cp ${process.execPath} /usr/local/bin/node
    ln -sf /home/ada/checkout/dist/virtloop.cjs /usr/local/bin/virtloop`);
  await asUser(`
    ssh-keygen -q -t ed25519 -N '' -f ~/.ssh/id_ed25519
    sed -i -E "s|url: https://.*|url: ${url}|; s|- ssh-ed25519 .*|- $(cat ~/.ssh/id_ed25519.pub)|" examples/debian/debian.yaml`);

  const commands = readmeCommands();
  expect(commands.length).toBeGreaterThan(3);
  for (const command of commands) console.log(`$ ${command}\n${await patiently(command)}`);
  expect(await asUser('cat vms.yaml')).toContain('kind: Domain');

  const address = await eventually(async () => {
    expect(await machine.virsh('domifaddr', 'debian')).toContain('192.168.78.');
    return /192\.168\.78\.\d+/.exec(await asUser('virtloop status examples/debian'))![0];
  }, 1_200_000);
  const ssh = `ssh -o BatchMode=yes -o StrictHostKeyChecking=accept-new debian@${address}`;
  expect(await eventually(() => asUser(`${ssh} 'echo $USER@$(hostname)'`), 1_200_000)).toBe('debian@debian');

  expect(await machine.sh('ps -o user:20=,label= -C qemu-system-x86_64')).toMatch(
    /^libvirt-qemu +libvirt-\S+ \(enforce\)$/,
  );
  expect(await machine.denials()).toEqual([]);
  await asUser('virtloop plan --exit-code examples/debian');
}, 3_000_000);
