import { readFileSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { useHost } from '../../lab/use-host.ts';
import { eventually } from '../../support/eventually.ts';
import { LISTEN, listenerOf } from '../../support/listener.ts';
import { run, start } from '../../support/process.ts';
import { bin, manifest, Project } from '../../support/virtloop.ts';

const host = useHost();

const domain = (name: string, spec: object = {}) =>
  manifest('Domain', name, { memory: { size: '64Mi' }, ...spec });
const signalDaemon = (signal: string) =>
  host.exec(['sh', '-c', `kill -${signal} $(cat /run/libvirt/libvirtd.pid)`]);

describe('/metrics', () => {
  it("counts passes, errors and repairs, tells a domain's use as virsh does, and forgets what is removed", async () => {
    const path = await host.write('disk.raw', new Uint8Array(1024 * 1024));
    const lan = manifest('Network', 'lan', { mode: 'isolated' });
    const web = domain('web', {
      disks: [{ name: 'root', path, format: 'raw' }],
      interfaces: [{ name: 'lan', network: 'lan' }],
    });
    const broken = domain('broken', { disks: [{ name: 'root', path: `${path}.missing`, format: 'raw' }] });
    const project = new Project(host).write([lan, web, broken]);
    const watch = project.start('watch', ...LISTEN, '--owner=use', '--prune', '--settle=1s');
    const { metrics } = await listenerOf(watch);
    await watch.logged({ object: 'Domain/web', condition: 'Ready' });
    await eventually(async () =>
      expect((await metrics())['virtloop_errors_total{kind="Domain"}']).toBeGreaterThan(0),
    );

    const labels = 'host="default",namespace="default",domain="web"';
    const cpuTime = async () => Number(/cpu\.time=(\d+)/.exec(await host.virsh('domstats', 'web'))![1]) / 1e9;
    const [before, seen, after] = [await cpuTime(), await metrics(), await cpuTime()];
    expect(seen[`virtloop_domain_cpu_seconds_total{${labels}}`]).toBeGreaterThan(before - 1e-6);
    expect(seen[`virtloop_domain_cpu_seconds_total{${labels}}`]).toBeLessThan(after + 1e-6);
    expect(seen).toMatchObject({
      [`virtloop_domain_memory_bytes{${labels}}`]: 64 * 2 ** 20,
      [`virtloop_domain_disk_capacity_bytes{${labels},device="vda"}`]: 2 ** 20,
      [`virtloop_domain_disk_written_bytes_total{${labels},device="vda"}`]: 0,
      [`virtloop_domain_network_sent_bytes_total{${labels},device="net0"}`]: expect.any(Number),
      'virtloop_objects{kind="Domain",condition="Ready"}': 1,
      'virtloop_objects{kind="Network",condition="Stalled"}': 0,
      'virtloop_drift_repaired_total{kind="Network"}': 0,
      'virtloop_changes_total{kind="Domain",action="create",cause="edit",result="done"}': 2,
      virtloop_queue_depth: expect.any(Number),
    });
    expect(seen['virtloop_passes_total{kind="Domain"}']).toBeGreaterThan(1);
    expect(
      seen['virtloop_rpc_duration_seconds_sum{host="default",procedure="domain.define"}'],
    ).toBeGreaterThan(0);

    const repairs = 'virtloop_drift_repaired_total{kind="Domain"}';
    project.write([lan, web]);
    await watch.logged({ object: 'Domain/broken', action: 'delete' });
    const repaired = (await metrics())[repairs];
    await host.virsh('suspend', 'web');
    await eventually(async () => expect((await metrics())[repairs]).toBe(repaired + 1));
    expect(await host.virsh('domstate', 'web')).toBe('running');

    project.write([lan]);
    await host.virsh('destroy', 'web');
    await eventually(async () =>
      expect(
        Object.keys(await metrics()).filter((series) => /domain="|objects{kind="Domain/.test(series)),
      ).toEqual([]),
    );
  });
});

describe('/readyz', () => {
  it('follows the manifests and the daemon, while /healthz and /metrics always answer', async () => {
    const project = new Project(host).write([domain('idle', { state: 'Stopped' })]);
    const { get, metrics, readiness } = await listenerOf(project.start('watch', ...LISTEN, '--owner=probes'));
    await readiness(200, 'hosts: 1 of 1 connected');

    project.write('kind: [', 'broken.yaml');
    await readiness(503, 'source: has problems');
    expect(await metrics()).toMatchObject({ virtloop_source_problems: 1, virtloop_ready: 0 });
    project.write('', 'broken.yaml');
    await readiness(200);

    const sampled = 'virtloop_host_sample_time_seconds{host="default"}';
    const lastAnswer = (await metrics())[sampled];
    await signalDaemon('STOP');
    // Still connected, so the scrape has not waited for the driver to give the host up.
    expect(await metrics()).toMatchObject({ 'virtloop_host_up{host="default"}': 1, [sampled]: lastAnswer });

    await host.killDaemon();
    await readiness(503, 'hosts: 0 of 1 connected');
    expect((await get('/healthz')).status).toBe(200);
    expect(await metrics()).toMatchObject({ 'virtloop_host_up{host="default"}': 0 });
    expect(await metrics()).not.toHaveProperty([sampled]);

    await host.startDaemon();
    await readiness(200);
    await eventually(async () => expect((await metrics())[sampled]).toBeGreaterThan(lastAnswer));
  });
});

describe("with the Deployment's --listen, in the lab host's own network", () => {
  const deployment = parse(
    readFileSync(new URL('../../../manifests/deployment.yaml', import.meta.url), 'utf8'),
  );
  const [{ args, livenessProbe, readinessProbe }] = deployment.spec.template.spec.containers;
  const listen = args.find((arg: string) => arg.startsWith('--listen'));
  const probes = [livenessProbe, readinessProbe].map(({ httpGet }) => `:${httpGet.port}${httpGet.path}`);
  const token = 'a-token-from-the-environment';

  it.each([
    ['turns the page off if there is no token', '', 403, 403],
    ['shows the page only for the token', token, 401, 200],
  ])('keeps the probes and metrics open, and %s', async (_, given, without, withToken) => {
    const inside = ['--target', await host.pid(), '--net', process.execPath];
    const command = [bin, 'watch', new Project(host).dir, '--connect=memory://', listen];
    const watch = start('nsenter', [...inside, ...command], { env: { VIRTLOOP_PAGE_TOKEN: given } });
    onTestFinished(async () => void (await watch.stop('SIGKILL')));
    await eventually(() =>
      expect(watch.seen.stderr).toMatch(/Listening on http:\/\/0.0.0.0:8080.*Watching/s),
    );
    const client = `
      const status = async (path, headers) => (await fetch('http://127.0.0.1' + path, { headers })).status;
      const open = [...${JSON.stringify(probes)}, ':8080/metrics', ':8080/', ':8080/events'].map((path) => status(path));
      const keyed = [':8080/', ':8080/events'].map((path) => status(path, { authorization: 'Bearer ${token}' }));
      Promise.all([...open, ...keyed]).then((all) => process.stdout.write(JSON.stringify(all), () => process.exit()));`;
    const { stdout } = await start('nsenter', [...inside, '--eval', client]).finished;
    expect(JSON.parse(stdout)).toEqual([200, 200, 200, without, without, withToken, withToken]);
    expect(watch.seen.output).not.toContain(token);
  });
});

it('listens on no port unless it is asked to', async () => {
  const portsOf = async (...flags: string[]) => {
    const watch = new Project({ uri: 'memory://' }).write([domain('web')]).start('watch', ...flags);
    await watch.logged({ object: 'Domain/web', condition: 'Ready' });
    const listening = await run('ss', ['--listening', '--tcp', '--processes']);
    return listening.split('\n').filter((line) => line.includes(`pid=${watch.child.pid},`)).length;
  };
  expect([await portsOf(), await portsOf(...LISTEN)]).toEqual([0, 1]);
});
