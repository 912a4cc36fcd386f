/**
 * What the fleet knows of its hosts. Each Host is a member, with a connection, a cache of what the host has, and a
 * controller. membership.ts is what the hosts remember of each other. Nothing here decides where an object goes.
 */
import { selects } from '../../api/label-selector.js';
import type { HostEngine } from '../../controller/controller.js';
import { HOST, type HostManifest } from '../desired/host-manifest.js';
import type { Desired } from '../desired/index.js';
import type { FleetOptions } from '../options.js';
import { connectionKey } from './connect.js';
import type { ConnectionHooks } from './connection.js';
import { isSameMachine } from './facts.js';
import { Member } from './member.js';

export interface RegistryHooks extends ConnectionHooks {
  createController(member: Member): HostEngine;
}

export class HostRegistry {
  /** In the order of their names. */
  members: readonly Member[] = [];
  /** The Hosts that other operators drive. */
  otherShards: readonly HostManifest[] = [];
  readonly #closing = new Set<Promise<unknown>>();

  constructor(
    private readonly options: FleetOptions,
    private readonly hooks: RegistryHooks,
  ) {}

  /** Makes the members those that the manifests name, and connects to the new ones. */
  update(desired: Desired): void {
    const before = new Map(this.members.map((member) => [member.name, member]));
    const { shard = {} } = this.options;
    const members: Member[] = [];
    const otherShards: HostManifest[] = [];
    for (const { manifest: listed, role } of desired.objects.values()) {
      if (listed.kind !== HOST) continue;
      const manifest = listed as HostManifest;
      if (selects(shard, manifest.metadata.labels)) {
        const member = this.#memberFor(manifest, before.get(manifest.metadata.name), desired);
        member.leaving = role === 'deleting';
        members.push(member);
      } else otherShards.push(manifest);
    }
    this.members = members.sort((a, b) => (a.name < b.name ? -1 : 1));
    this.otherShards = otherShards;
    for (const member of before.values()) if (!members.includes(member)) this.#dismiss(member);
  }

  /** Gives a controller to each member that may have one, and takes it from the others. */
  reviewControllers(): void {
    for (const member of this.members) {
      // A fenced name for a machine that is in use must not have that machine's guests taken for stale.
      const rivals = this.members.filter((other) => other !== member && (member.fenced || !other.fenced));
      const { machine } = member.connection;
      member.twin = rivals.find(({ connection }) => isSameMachine(connection.machine, machine))?.name;
      if (member.twin || member.fenced) this.#stopController(member);
      else if (member.up) member.controller ??= this.hooks.createController(member);
    }
  }

  async close(): Promise<void> {
    for (const member of this.members) this.#dismiss(member);
    await Promise.all(this.#closing);
  }

  #memberFor(manifest: HostManifest, known: Member | undefined, { source }: Desired): Member {
    const isSameConnection = known?.connectionKey === connectionKey(manifest);
    // Half a URI is a URI too, and half a file may have lost its `fenced`.
    const mayBeTruncated = !isSameConnection || (known?.fenced && !manifest.spec.fenced);
    if (known && mayBeTruncated && !source?.still) return known;
    if (known && isSameConnection) {
      known.manifest = manifest;
      return known;
    }
    const member = new Member(manifest, this.options, this.hooks);
    member.connection.open();
    return member;
  }

  #stopController(member: Member): Promise<void> | undefined {
    const stopping = member.controller?.stop();
    member.controller = undefined;
    if (stopping) this.#track(stopping);
    return stopping;
  }

  #dismiss(member: Member): void {
    this.#track(Promise.resolve(this.#stopController(member)).then(() => member.connection.close()));
  }

  #track(work: Promise<unknown>): void {
    this.#closing.add(work);
    void work.finally(() => this.#closing.delete(work));
  }
}
