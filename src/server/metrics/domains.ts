import { Counter, Gauge, type Registry } from 'prom-client';
import { libvirtNameOf, type Metadata } from '../../api/manifest.js';
import type { DomainStatistics, Driver } from '../../driver/driver.js';
import type { Monitor } from '../monitor.js';
import { DEFAULT_HOST } from '../views.js';
import { type Sample, Sampler } from './sampler.js';

interface Measure {
  /** After `virtloop_domain_`. One that ends in `_total` is a counter. */
  name: string;
  help: string;
  /** libvirt's name for it, within its device if it has one. */
  value: string;
  devices?: 'block' | 'net';
  scale?: number;
}

const KIB = 1024;
const NANO = 1e-9;

// biome-ignore format: a table
const MEASURES: Measure[] = [
  { name: 'cpu_seconds_total', value: 'cpu.time', scale: NANO, help: 'CPU time used.' },
  { name: 'vcpus', value: 'vcpu.current', help: 'Virtual CPUs.' },
  { name: 'memory_bytes', value: 'balloon.current', scale: KIB, help: 'Memory that the guest has.' },
  { name: 'memory_resident_bytes', value: 'balloon.rss', scale: KIB, help: 'Memory taken on the host.' },
  { name: 'memory_usable_bytes', value: 'balloon.usable', scale: KIB, help: 'Memory that the guest can spare.' },
  { name: 'disk_read_bytes_total', devices: 'block', value: 'rd.bytes', help: 'Bytes read.' },
  { name: 'disk_written_bytes_total', devices: 'block', value: 'wr.bytes', help: 'Bytes written.' },
  { name: 'disk_reads_total', devices: 'block', value: 'rd.reqs', help: 'Read requests.' },
  { name: 'disk_writes_total', devices: 'block', value: 'wr.reqs', help: 'Write requests.' },
  { name: 'disk_capacity_bytes', devices: 'block', value: 'capacity', help: 'The size that the guest sees.' },
  { name: 'disk_physical_bytes', devices: 'block', value: 'physical', help: 'The size on the host.' },
  { name: 'network_received_bytes_total', devices: 'net', value: 'rx.bytes', help: 'Bytes received.' },
  { name: 'network_sent_bytes_total', devices: 'net', value: 'tx.bytes', help: 'Bytes sent.' },
  { name: 'network_received_packets_total', devices: 'net', value: 'rx.pkts', help: 'Packets received.' },
  { name: 'network_sent_packets_total', devices: 'net', value: 'tx.pkts', help: 'Packets sent.' },
];

/** The use of each running domain that has a manifest. */
export class DomainUse {
  readonly #samplers = new WeakMap<Driver, Sampler>();
  readonly #series: Array<Measure & { metric: Counter | Gauge }>;
  readonly #sampleTime: Gauge;

  constructor(
    registry: Registry,
    private readonly monitor: Monitor,
  ) {
    const registers = [registry];
    this.#series = MEASURES.map((measure) => {
      const { name, help, devices } = measure;
      const labelNames = ['host', 'namespace', 'domain', ...(devices ? ['device'] : [])];
      const Metric = name.endsWith('_total') ? Counter : Gauge;
      return {
        ...measure,
        metric: new Metric({ name: `virtloop_domain_${name}`, help, labelNames, registers }),
      };
    });
    this.#sampleTime = new Gauge({
      name: 'virtloop_host_sample_time_seconds',
      help: "When the host last told its domains' use.",
      labelNames: ['host'],
      registers,
    });
  }

  async refresh(): Promise<void> {
    const hosts = this.monitor.engine?.hosts() ?? [];
    const samples = await Promise.all(hosts.map(({ driver }) => driver && this.#samplerOf(driver).sample()));
    const managed = new Map(
      this.monitor.engine
        ?.reports()
        .filter(({ manifest }) => manifest.kind === 'Domain')
        .map(({ manifest }) => [libvirtNameOf(manifest), manifest.metadata]),
    );
    this.#sampleTime.reset();
    for (const { metric } of this.#series) metric.reset();
    for (const [index, sample] of samples.entries())
      if (sample) this.#addHost(hosts[index]?.name ?? DEFAULT_HOST, sample, managed);
  }

  #samplerOf(driver: Driver): Sampler {
    const sampler = this.#samplers.get(driver) ?? new Sampler(driver);
    this.#samplers.set(driver, sampler);
    return sampler;
  }

  #addHost(host: string, { time, domains }: Sample, managed: Map<string, Metadata>): void {
    this.#sampleTime.set({ host }, time / 1000);
    for (const { domain, state, values } of domains) {
      const metadata = managed.get(domain.name);
      if (metadata && state.state !== 'shutoff')
        this.#addDomain({ host, namespace: metadata.namespace, domain: metadata.name }, values);
    }
  }

  #addDomain(labels: Record<string, string>, values: DomainStatistics['values']): void {
    for (const { metric, value, devices, scale = 1 } of this.#series) {
      for (const { prefix, ...device } of devices ? devicesOf(devices, values) : [{ prefix: '' }]) {
        const amount = values[prefix + value];
        if (typeof amount === 'number' && amount >= 0) metric.inc({ ...labels, ...device }, amount * scale);
      }
    }
  }
}

/** A NIC goes by its position, since its name on the host is a new one at every start. */
function devicesOf(
  group: 'block' | 'net',
  values: DomainStatistics['values'],
): Array<{ prefix: string; device: string }> {
  return Array.from({ length: Number(values[`${group}.count`] ?? 0) }, (_, index) => ({
    prefix: `${group}.${index}.`,
    device: group === 'net' ? `net${index}` : String(values[`block.${index}.name`]),
  }));
}
