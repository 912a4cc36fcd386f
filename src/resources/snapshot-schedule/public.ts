/** What other kinds may ask of SnapshotSchedule. The rest of this folder is its own. */
export { adoptedAmong, awaitedAmong } from './retention.js';
