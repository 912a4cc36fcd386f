import { integer, optional } from '../fields.js';

export const hostMigrationFields = {
  concurrency: optional(
    integer('How many moves it takes part in at once. The default is 2.', { minimum: 1 }),
  ),
};
