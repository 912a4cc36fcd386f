import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { cp, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { get } from 'node:https';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect } from 'vitest';
import { clusterFiles } from '../../scripts/generators/crds.ts';
import { eventually } from '../support/eventually.ts';
import { run, start } from '../support/process.ts';
import { startVirtloop } from '../support/virtloop.ts';

const inRepository = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** The namespace of the operator's service account, and of `kubectl` unless it is given another. */
export const OPERATOR_NAMESPACE = 'virtloop';

const AUDIT_POLICY = {
  apiVersion: 'audit.k8s.io/v1',
  kind: 'Policy',
  omitStages: ['RequestReceived'],
  rules: [{ level: 'Metadata', userGroups: ['system:serviceaccounts'] }],
};

async function freePorts(count: number) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

const daemon = (command: string, flags: Record<string, string | number>) =>
  start(
    'setpriv',
    ['--pdeathsig', 'KILL', command, ...Object.entries(flags).map(([name, value]) => `--${name}=${value}`)],
    {
      env: { ETCD_UNSAFE_NO_FSYNC: 'true' },
    },
  );

/**
 * A real kube-apiserver, controller manager and etcd on loopback, with manifests/ installed and CRDs made afresh
 * from the schemas. There is no kubelet, so no pod runs.
 */
export class LabCluster {
  dir = '';
  port = 0;
  readonly #adminToken = randomUUID();
  #assets = '';
  #etcdUrl = '';
  #etcd?: ReturnType<typeof start>;
  #apiserver?: ReturnType<typeof start>;
  #controllerManager?: ReturnType<typeof start>;

  /** An administrator's. */
  get kubeconfig() {
    return join(this.dir, 'admin.conf');
  }

  /** That of the service account in manifests/. */
  get operatorKubeconfig() {
    return join(this.dir, 'operator.conf');
  }

  async start() {
    this.#assets = await run(inRepository('test/lab/kubernetes'), []);
    this.dir = await mkdtemp(join(tmpdir(), 'cluster-'));
    const [port, client, peer] = await freePorts(3);
    this.port = port;
    this.#etcdUrl = `http://127.0.0.1:${client}`;
    this.#etcd = daemon(join(this.#assets, 'etcd'), {
      'data-dir': join(this.dir, 'etcd'),
      'listen-client-urls': this.#etcdUrl,
      'advertise-client-urls': this.#etcdUrl,
      'listen-peer-urls': `http://127.0.0.1:${peer}`,
    });
    const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    await writeFile(join(this.dir, 'sa.key'), privateKey.export({ type: 'sec1', format: 'pem' }));
    await writeFile(join(this.dir, 'tokens.csv'), `${this.#adminToken},admin,admin,system:masters\n`);
    await writeFile(join(this.dir, 'audit.json'), JSON.stringify(AUDIT_POLICY));
    await this.writeKubeconfig('admin.conf', { token: this.#adminToken });
    await this.startServer();
    await this.install();
    // Its garbage collector looks for new kinds only twice a minute, so the CRDs come first.
    this.#controllerManager = daemon(join(this.#assets, 'kube-controller-manager'), {
      kubeconfig: this.kubeconfig,
      'secure-port': 0,
      'leader-elect': 'false',
      'service-account-private-key-file': join(this.dir, 'sa.key'),
      // It would make this directory under /usr.
      'flex-volume-plugin-dir': join(this.dir, 'plugins'),
    });
    await this.writeKubeconfig('operator.conf', { token: await this.token() });
    return this;
  }

  async stop() {
    await Promise.all([
      this.killServer(),
      this.#controllerManager?.stop('SIGKILL'),
      this.#etcd?.stop('SIGKILL'),
    ]);
    if (this.dir) await rm(this.dir, { recursive: true, force: true });
  }

  async killServer() {
    await this.#apiserver?.stop('SIGKILL');
  }

  async startServer() {
    const server = daemon(join(this.#assets, 'kube-apiserver'), {
      'etcd-servers': this.#etcdUrl,
      'cert-dir': this.dir,
      'bind-address': '127.0.0.1',
      'advertise-address': '127.0.0.1',
      'secure-port': this.port,
      'endpoint-reconciler-type': 'none',
      'token-auth-file': join(this.dir, 'tokens.csv'),
      'authorization-mode': 'RBAC',
      'service-account-issuer': `https://127.0.0.1:${this.port}`,
      'service-account-key-file': join(this.dir, 'sa.key'),
      'service-account-signing-key-file': join(this.dir, 'sa.key'),
      'service-cluster-ip-range': '10.0.0.0/24',
      'disable-admission-plugins': 'ServiceAccount',
      'allow-privileged': 'true',
      'audit-policy-file': join(this.dir, 'audit.json'),
      'audit-log-path': join(this.dir, 'audit.log'),
    });
    this.#apiserver = server;
    const ended = () => server.child.exitCode !== null;
    await eventually(async () => ended() || expect(await this.#readiness()).toBe(200), 200_000);
    if (ended()) throw new Error(`kube-apiserver did not start:\n${server.seen.output.slice(-3000)}`);
  }

  /** Compacts etcd and empties the server's cache, so that every earlier resource version has expired. */
  async forgetHistory() {
    const etcd = async (path: string, body: object) => {
      const response = await fetch(`${this.#etcdUrl}/v3/${path}`, {
        method: 'POST',
        body: JSON.stringify(body),
      });
      expect(response.status).toBe(200);
      return response.json() as Promise<any>;
    };
    await this.killServer();
    const { header } = await etcd('maintenance/status', {});
    await etcd('kv/compaction', { revision: header.revision, physical: true });
    await this.startServer();
  }

  /** Applies the kustomize base. */
  async install() {
    for (const folder of ['crds', 'manifests'])
      await cp(inRepository(folder), join(this.dir, folder), { recursive: true });
    for (const [path, content] of clusterFiles()) await writeFile(join(this.dir, path), content);
    await this.kubectl(['apply', '--server-side', '--validate=false', '-k', join(this.dir, 'manifests')]);
    await eventually(() => this.kubectl(['wait', '--for=condition=Established', 'crd', '--all']));
  }

  /** A new token of the operator's service account. `spec` is that of a TokenRequest. */
  async token(spec: object = {}): Promise<string> {
    const path = `/api/v1/namespaces/${OPERATOR_NAMESPACE}/serviceaccounts/virtloop/token`;
    const request = { apiVersion: 'authentication.k8s.io/v1', kind: 'TokenRequest', spec };
    return JSON.parse(await this.kubectl(['create', '--raw', path, '-f', '-'], JSON.stringify(request)))
      .status.token;
  }

  /** Gives its path. Another `port` leads through a proxy. */
  async writeKubeconfig(name: string, user: object, port = this.port) {
    const cluster = {
      server: `https://127.0.0.1:${port}`,
      'certificate-authority': join(this.dir, 'apiserver.crt'),
    };
    const config = {
      apiVersion: 'v1',
      kind: 'Config',
      'current-context': 'lab',
      contexts: [{ name: 'lab', context: { cluster: 'lab', user: 'lab', namespace: OPERATOR_NAMESPACE } }],
      clusters: [{ name: 'lab', cluster }],
      users: [{ name: 'lab', user }],
    };
    await writeFile(join(this.dir, name), JSON.stringify(config));
    return join(this.dir, name);
  }

  /** As the administrator. Gives what it printed, and throws if it failed. */
  kubectl(args: string[], input?: string) {
    return run(join(this.#assets, 'kubectl'), args, {
      input,
      env: { KUBECONFIG: this.kubeconfig, HOME: this.dir },
    });
  }

  apply(manifests: object[], ...flags: string[]) {
    return this.kubectl(
      ['apply', '-f', '-', ...flags],
      manifests.map((item) => JSON.stringify(item)).join('\n'),
    );
  }

  /** `target` is as for kubectl, such as `domain/web`. */
  async get(target: string, ...flags: string[]): Promise<any> {
    return JSON.parse(await this.kubectl(['get', target, '-o', 'json', ...flags]));
  }

  patch(target: string, patch: object, ...flags: string[]) {
    return this.kubectl(['patch', target, '--type=merge', '-p', JSON.stringify(patch), ...flags]);
  }

  /** Waits until a condition is true of the object's current generation, and gives it. */
  condition(target: string, type: string, ...flags: string[]): Promise<any> {
    return eventually(async () => {
      const { metadata, status } = await this.get(target, ...flags);
      const wanted = { type, status: 'True', observedGeneration: metadata.generation };
      expect(status.conditions, JSON.stringify(status)).toContainEqual(expect.objectContaining(wanted));
      return status.conditions.find((condition: any) => condition.type === type);
    });
  }

  /** The Events of the objects that have this name. */
  async events(name: string, ...flags: string[]): Promise<any[]> {
    return (await this.get('events', `--field-selector=involvedObject.name=${name}`, ...flags)).items;
  }

  /** What the server's audit log has of the operator's calls. */
  async calls() {
    const lines = (await readFile(join(this.dir, 'audit.log'), 'utf8')).split('\n').slice(0, -1);
    return lines.map((line) => {
      const { verb, objectRef, requestURI, responseStatus } = JSON.parse(line);
      const resource = [objectRef?.resource, objectRef?.subresource].filter(Boolean).join('/');
      return { verb, resource, name: objectRef?.name, uri: requestURI, code: responseStatus?.code };
    });
  }

  /** Starts `virtloop operator` as the service account. Inside a test, it is killed when the test ends. */
  operator(host: { uri: string } | undefined, flags: string[] = [], kubeconfig = this.operatorKubeconfig) {
    const connect = host ? ['--connect', host.uri] : [];
    return startVirtloop(['operator', ...connect, ...flags], { env: { KUBECONFIG: kubeconfig } });
  }

  async #readiness() {
    const ca = await readFile(join(this.dir, 'apiserver.crt'));
    const headers = { Authorization: `Bearer ${this.#adminToken}` };
    const [response] = await once(
      get(`https://127.0.0.1:${this.port}/readyz`, { ca, headers, agent: false }),
      'response',
    );
    return response.resume().statusCode;
  }
}

/** A lab cluster for the tests of this file or `describe` block. */
export function useCluster(): LabCluster {
  const cluster = new LabCluster();
  beforeAll(async () => void (await cluster.start()));
  afterAll(() => cluster.stop());
  return cluster;
}
