import type { Static, TObject } from '@sinclair/typebox';
import { choice, list, mapping, object, optional, text } from './fields.js';
import type { FieldPath, FieldProblem } from './manifest.js';

const requirement = object('One condition.', {
  key: text("The label's name.", { format: 'line' }),
  operator: choice('How it is tested.', ['In', 'NotIn', 'Exists', 'DoesNotExist']),
  values: optional(list('For `In` and `NotIn`.', text('A value.'))),
});

const fields = {
  matchLabels: optional(mapping('Labels that must all have these values.')),
  matchExpressions: optional(list('Conditions that must all hold.', requirement)),
};

export type LabelSelector = Static<TObject<typeof fields>>;

/** A selector as Kubernetes has it. An empty one matches everything. */
export function labelSelector(description: string): TObject<typeof fields> {
  return object(description, fields);
}

export function checkSelector(selector: LabelSelector | undefined, path: FieldPath): FieldProblem[] {
  return (selector?.matchExpressions ?? []).flatMap(({ operator, values = [] }, index) => {
    const needsValues = operator === 'In' || operator === 'NotIn';
    if (needsValues === values.length > 0) return [];
    const message = `${needsValues ? 'is required' : 'cannot be used'} with ${operator}`;
    return [{ path: [...path, 'matchExpressions', index, 'values'], message }];
  });
}

export function selects(selector: LabelSelector, labels: Record<string, string> = {}): boolean {
  const { matchLabels = {}, matchExpressions = [] } = selector;
  const holds = ({ key, operator, values }: Static<typeof requirement>): boolean => {
    const found = Object.hasOwn(labels, key) && (!values?.length || values.includes(labels[key] as string));
    return found === (operator === 'In' || operator === 'Exists');
  };
  return (
    Object.entries(matchLabels).every(([key, value]) => labels[key] === value) &&
    matchExpressions.every(holds)
  );
}
