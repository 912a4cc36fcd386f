/** The controller's types for a move, as they are for a Domain. */
import type { DomainSpec } from '../../../api/kinds/domain/index.js';
import type * as Contract from '../../../controller/contract.js';

export type { MoveContext, MoveHost, MovePlan, MoveStep } from '../../../controller/contract.js';
export type Movable = Contract.Movable<DomainSpec>;
export type Move = Contract.Move<DomainSpec>;
export type Migrator = Contract.Migrator<DomainSpec>;
