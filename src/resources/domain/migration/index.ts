/**
 * Moves a domain and its images from one host to another, and ends a move that was cut short. The fleet decides
 * when, and runs the steps that are planned here as jobs. Start at move.ts, or at recovery.ts.
 */
import { Stalled, Waiting } from '../../../controller/contract.js';
import type { Migrator, MovePlan, MoveStep } from './contract.js';
import { planMove } from './move.js';
import { planRecovery } from './recovery.js';

function asObstacle(error: unknown): MovePlan {
  if (!(error instanceof Stalled || error instanceof Waiting)) throw error;
  return { obstacle: { reason: error.reason, message: error.message } };
}

const asPlan = (step: MoveStep): MovePlan => ({ step });

export const migrator: Migrator = {
  plan: (move) => planMove(move).then(asPlan, asObstacle),
  planRecovery: (movable, hosts, fenced) =>
    planRecovery(movable, hosts, fenced).then((step) => step && asPlan(step), asObstacle),
};
