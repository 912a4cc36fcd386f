import { idOf, keyOf, libvirtNameOf, referenceTo } from '../../../src/api/manifest.ts';
import { DEPENDENCY_MISSING, Stalled, Waiting } from '../../../src/controller/contract.ts';
import { ConnectError, ErrorCode, LibvirtError } from '../../../src/driver/errors.ts';

const nameOf = (manifest: any) => `${manifest.kind}/${libvirtNameOf(manifest)}`;
const usesOf = (manifest: any) =>
  (manifest.spec.uses ?? []).map((key: string) =>
    referenceTo(key.split('/')[0], key.split('/')[1], manifest),
  );

/** A host of made-up kinds, whose objects have one `value` and a list of others that each `uses`. */
export class FakeHost {
  readonly objects = new Map<string, any>();
  readonly secrets = new Map<string, string>();
  /** Each step that was carried out, such as `create Disk/a`. */
  readonly log: string[] = [];
  /** The key of each observation. */
  readonly looks: string[] = [];
  readonly listeners = new Set<(event: any) => void>();
  /** By key: what to do before a step, to do before an observation, and to lay over a plan. */
  readonly beforeStep: Record<string, (context: any) => unknown> = {};
  readonly beforeLook: Record<string, (context: any) => unknown> = {};
  readonly planned: Record<string, (plan: any) => object> = {};
  readonly kinds = [
    this.#kind('Pool', 'Delete'),
    this.#kind('Disk', 'Retain'),
    this.#kind('Guest', 'Delete'),
  ];
  down = false;

  readonly driver: any = {
    uri: 'memory://',
    hostInfo: async () => this.#answer({ hypervisor: 'TEST' }),
    subscribe: async (listener: any) => {
      this.#answer(this.listeners.add(listener));
      return () => this.listeners.delete(listener);
    },
    secrets: {
      xml: async (uuid: string) => this.#answer(this.secrets.get(uuid)),
      define: async (xml: string) => {
        const uuid = /<uuid>(.*?)</.exec(xml)![1];
        const usage = (text: string) => /<usage.*/.exec(text)![0];
        if (usage(this.secrets.get(uuid) ?? xml) !== usage(xml))
          throw new LibvirtError(ErrorCode.internal, 'in use');
        this.secrets.set(uuid, xml);
        this.emit({ type: 'secret', name: uuid, detail: 'defined' });
      },
      undefine: async (uuid: string) => {
        this.secrets.delete(uuid);
        this.emit({ type: 'secret', name: uuid, detail: 'undefined' });
      },
    },
  };

  emit(event: object) {
    for (const listener of this.listeners) listener(event);
  }

  /** Changes an object by hand. */
  drift(name: string, value: unknown) {
    this.objects.get(name).value = value;
    this.emit({ type: 'domain', name, detail: 'edited' });
  }

  setDown(down: boolean) {
    this.down = down;
    this.emit(down ? { type: 'disconnected', error: new Error('closed') } : { type: 'reconnected' });
  }

  #answer<T>(value: T) {
    if (this.down) throw new ConnectError('libvirt is not running');
    return value;
  }

  #step(manifest: any, action: string, change: () => unknown, more: object = {}) {
    const run = async (context: any) => {
      await this.beforeStep[keyOf(idOf(manifest))]?.(context);
      this.#answer(undefined);
      change();
      this.log.push(`${action} ${nameOf(manifest)}`);
      this.emit({ type: 'domain', name: nameOf(manifest), detail: action });
    };
    return { action, effect: 'live', cause: 'edit', fields: [], run, ...manifest.spec.steps, ...more };
  }

  #kind(kind: string, defaultDeletionPolicy: string): any {
    return {
      kind,
      defaultDeletionPolicy,
      dependencies: usesOf,
      excludes: ({ spec }: any) =>
        spec.excludes ? [{ kind: 'Guest', namespace: 'default', name: spec.excludes }] : [],
      watches: (manifest: any) => [{ type: 'domain', name: nameOf(manifest) }],
      observe: (manifest: any, context: any) => this.#observe(manifest, context),
      plan: (manifest: any, found: any, { owner }: any) => this.#plan(manifest, found, owner),
      planRemoval: async (manifest: any, context: any) =>
        this.#planRemoval(manifest, context, defaultDeletionPolicy),
      // As on a real host, a record does not say what its object uses.
      listOwned: async (_: unknown, owner: string) =>
        this.#answer([...this.objects.values()])
          .filter((found) => found.owner === owner && found.manifest.kind === kind)
          .map(({ manifest }) => ({
            ...manifest,
            spec: { libvirtName: libvirtNameOf(manifest), deletionPolicy: manifest.spec.deletionPolicy },
          })),
    };
  }

  async #observe(manifest: any, context: any) {
    const key = keyOf(idOf(manifest));
    this.looks.push(key);
    await this.beforeLook[key]?.(context);
    for (const id of usesOf(manifest)) {
      if (context.dependency(id) || this.objects.has(keyOf(id))) continue;
      throw new Waiting(DEPENDENCY_MISSING, `there is no ${keyOf(id)}`);
    }
    const found = this.#answer(this.objects.get(nameOf(manifest)));
    if (found && found.manifest.metadata.name !== manifest.metadata.name)
      throw new Stalled('Conflict', 'taken');
    return found && { ...found };
  }

  #plan(manifest: any, found: any, owner: string) {
    const { value, uses } = manifest.spec;
    const write = () => this.objects.set(nameOf(manifest), { owner, manifest, value });
    const fields = [{ field: 'value', from: found?.value, to: value, effect: 'live' }];
    const same = found?.owner && found.value === value && `${found.manifest.spec.uses}` === `${uses}`;
    const steps = same ? [] : [this.#step(manifest, found ? 'update' : 'create', write, { fields })];
    const plan = { steps, provides: { name: nameOf(manifest) } };
    return { ...plan, ...this.planned[keyOf(idOf(manifest))]?.(plan) };
  }

  #planRemoval(manifest: any, context: any, policy: string) {
    const name = nameOf(manifest);
    const found = this.#answer(this.objects.get(name));
    if (found?.owner !== context.owner) return { steps: [] };
    if ((manifest.spec.deletionPolicy ?? policy) === 'Retain') {
      return { steps: [this.#step(manifest, 'release', () => delete found.owner)] };
    }
    const user = [...this.objects.values()].find((other) =>
      other.manifest.spec.uses?.includes(name),
    )?.manifest;
    const inUse = user && { reason: 'InUse', message: `${nameOf(user)} uses it` };
    if (user && !context.isLeaving(user.kind, libvirtNameOf(user))) return { steps: [], stalled: inUse };
    if (user && !context.dryRun) return { steps: [], waiting: inUse };
    const plan = {
      steps: [this.#step(manifest, 'delete', () => this.objects.delete(name), { effect: 'destructive' })],
    };
    return { ...plan, ...this.planned[keyOf(idOf(manifest))]?.(plan) };
  }
}
