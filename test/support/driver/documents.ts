import type { Driver, DriverEvent } from '../../../src/driver/driver.ts';

/** A domain with no kernel, which runs at next to no cost. */
export const domainXml = (name: string, more = '', devices = '') => `<domain type='qemu'>
  <name>${name}</name><memory unit='MiB'>64</memory><vcpu current='1'>2</vcpu>${more}
  <os><type machine='q35'>hvm</type></os><features><acpi/></features>
  <devices><controller type='pci' model='pcie-root'/>${"<controller type='pci' model='pcie-root-port'/>".repeat(6)}${devices}</devices>
</domain>`;

export const networkXml = (name: string, subnet: number) => `<network><name>${name}</name>
  <ip address='10.9.${subnet}.1' prefix='24'><dhcp><range start='10.9.${subnet}.100' end='10.9.${subnet}.199'/></dhcp></ip>
</network>`;

export const volumeXml = (name: string, bytes: number, format = 'raw') =>
  `<volume><name>${name}</name><capacity>${bytes}</capacity><allocation>0</allocation><target><format type='${format}'/></target></volume>`;

export async function startPool(driver: Pick<Driver, 'pools'>, name: string, directory: string) {
  const pool = await driver.pools.define(
    `<pool type='dir'><name>${name}</name><target><path>${directory}/${name}</path></target></pool>`,
    { validate: true },
  );
  await driver.pools.build(pool);
  await driver.pools.start(pool);
  return pool;
}

export async function* parts(...content: (string | Uint8Array | number)[]) {
  for (const part of content) yield typeof part === 'string' ? Buffer.from(part) : part;
}

export async function collect(source: AsyncIterable<Uint8Array>) {
  const pieces: Uint8Array[] = [];
  for await (const piece of source) pieces.push(piece);
  return Buffer.concat(pieces);
}

/** A list that grows by a line, such as `domain web started`, with each event. */
export async function recordEvents(driver: Driver) {
  const seen: string[] = [];
  await driver.subscribe(
    (event: DriverEvent) =>
      void seen.push('name' in event ? `${event.type} ${event.name} ${event.detail}` : event.type),
  );
  return seen;
}
