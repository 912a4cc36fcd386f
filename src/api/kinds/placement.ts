import type { TOptional, TUnsafe } from '@sinclair/typebox';
import { flag, mapping, object, optional, quantity, text } from '../fields.js';

export type Labels = Record<string, string>;

export function hostSelector(description: string): TOptional<TUnsafe<Labels>> {
  const value = text("The label's value.");
  return optional(mapping(description, value, { onEdit: 'live' }));
}

/** For the kinds that can be on many hosts at once. */
export const spreadFields = {
  hostSelector: hostSelector('It goes to every Host that has all these labels. The default is every Host.'),
};

export const placementFields = {
  host: optional(
    text('The Host that it runs on. Changing this moves it, live if it runs.', {
      pattern: '^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$',
      onEdit: 'live',
    }),
  ),
  hostSelector: hostSelector(
    'Without `host`, it is placed on a Host that has all these labels. An edit does not move it.',
  ),
  antiAffinity: optional(
    text('A group of Domains in this namespace, no two of which are placed on one Host.', {
      format: 'line',
      onEdit: 'live',
    }),
  ),
  migration: optional(
    object(
      'How it moves between Hosts.',
      {
        timeout: optional(
          text('How long a move may take before it is called off. The default is `1h`.', {
            format: 'duration',
          }),
        ),
        stallTimeout: optional(
          text('How long a live move may send nothing before it is called off. The default is `1m`.', {
            format: 'duration',
          }),
        ),
        bandwidth: optional(
          quantity('The most that a live move sends in a second. The default is no limit.', {
            atLeast: '1Mi',
          }),
        ),
        throttle: optional(
          flag(
            'Slow down a guest that changes its memory faster than it can be sent. The default is `true`.',
          ),
        ),
      },
      { onEdit: 'live' },
    ),
  ),
};
