import { Waiting } from '../../controller/contract.js';

/** A pool that cannot say which volumes it has. */
export class PoolStopped extends Waiting {
  constructor(readonly pool: string) {
    super('PoolStopped', `the pool "${pool}" is stopped; start it with: virsh pool-start ${pool}`);
  }
}
