import { afterAll, beforeAll, expect } from 'vitest';
import { connect } from '../../../src/driver/connect.ts';
import type { Driver } from '../../../src/driver/driver.ts';
import { eventually } from '../eventually.ts';
import { domainContract } from './contract-domains.ts';
import { networkContract } from './contract-networks.ts';
import { snapshotContract } from './contract-snapshots.ts';
import { storageContract } from './contract-storage.ts';
import { recordEvents } from './documents.ts';

export interface Subject {
  driver: Driver;
  /** Where pools may be made. */
  directory: string;
  /** Waits for events, each written like `domain web started`. */
  hears(...events: string[]): Promise<void>;
}

/** What every driver must do alike. */
export function driverContract(where: () => { uri: string; dir: string }) {
  const subject = {} as Subject;
  beforeAll(async () => {
    subject.driver = await connect(where().uri);
    subject.directory = where().dir;
    const seen = await recordEvents(subject.driver);
    subject.hears = (...events) =>
      eventually(() => expect(seen).toEqual(expect.arrayContaining(events)), 30_000);
  });
  afterAll(() => subject.driver.close());
  domainContract(subject);
  networkContract(subject);
  storageContract(subject);
  snapshotContract(subject);
}
