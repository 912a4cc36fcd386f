import { describe } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { driverContract } from '../../support/driver/contract.ts';

const host = useHost({ cgroups: ['cpu'] });

describe('the contract, on libvirt', () => driverContract(() => host));
