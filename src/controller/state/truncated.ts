/** Whether `now` lacks a field or a list entry that `before` had, as it would if its file were cut short. */
export function isTruncated(now: unknown, before: unknown): boolean {
  if (now === before || before === undefined) return false;
  if (now === undefined) return true;
  if (!isTree(before)) return false;
  return Object.entries(before).some(([name, value]) =>
    isTruncated(isTree(now) ? now[name] : undefined, value),
  );
}

function isTree(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}
