import { createHash } from 'node:crypto';
import type { Driver } from '../../driver/driver.js';
import { ErrorCode, LibvirtError, unless } from '../../driver/errors.js';
import { decodeHolder, encodeHolder, type Holder } from './holder.js';

/** The lock's half on the host: a secret with no value, which libvirt keeps only in memory. */
export class Marker {
  readonly uuid: string;

  constructor(
    private readonly driver: Driver,
    owner: string,
  ) {
    const digest = createHash('sha256').update(`virtloop lock\0${owner}`).digest('hex');
    this.uuid = digest.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-8$3-8$4-$5');
  }

  async read(): Promise<Holder | undefined> {
    const xml = await this.driver.secrets.xml(this.uuid);
    return xml === undefined ? undefined : decodeHolder(xml);
  }

  /** False if another holder has it. libvirt never lets a secret's usage change, which makes this atomic. */
  async write(holder: Holder): Promise<boolean> {
    try {
      await this.driver.secrets.define(
        `<secret ephemeral="yes" private="yes"><uuid>${this.uuid}</uuid>` +
          `<description>virtloop lock: ${encodeHolder(holder)}</description>` +
          `<usage type="tls"><name>virtloop-lock-${holder.token}</name></usage></secret>`,
      );
      return true;
    } catch (error) {
      if (error instanceof LibvirtError && error.code === ErrorCode.internal) return false;
      throw error;
    }
  }

  async removeIfOf({ token }: Holder): Promise<void> {
    if ((await this.read())?.token !== token) return;
    await unless(this.driver.secrets.undefine(this.uuid), ErrorCode.noSecret);
  }
}
