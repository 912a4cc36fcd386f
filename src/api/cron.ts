import { Cron } from 'croner';

const MINUTE = 60_000;

export interface Timetable {
  schedule: string;
  timeZone?: string | undefined;
}

/** The first run later than `after`, in milliseconds since the epoch. Infinity if there is none. */
export function nextRun({ schedule, timeZone = 'UTC' }: Timetable, after: number): number {
  const cron = new Cron(schedule, { timezone: timeZone });
  // In the hour that comes twice in autumn, the answer can be a time of its first passing.
  for (let from = after; ; from += MINUTE) {
    const next = cron.nextRun(new Date(from))?.getTime() ?? Number.POSITIVE_INFINITY;
    if (next > after) return next;
  }
}

export function scheduleProblem(schedule: string): string | undefined {
  const fields = schedule.trim().split(/\s+/).length;
  // The library would take a text with a colon for the date of a single run.
  if (schedule.includes(':') || !(fields === 5 || fields === 6 || /^@\w+$/.test(schedule)))
    return 'must have five fields, such as "0 3 * * *", or six with the seconds first';
  try {
    return Number.isFinite(nextRun({ schedule }, Date.now())) ? undefined : 'names a day that never comes';
  } catch (error) {
    return `is not a cron expression: ${(error as Error).message.replace(/^CronPattern: /, '')}`;
  }
}

export function timeZoneProblem(timeZone: string): string | undefined {
  try {
    new Intl.DateTimeFormat('en', { timeZone }).format();
    return undefined;
  } catch {
    return 'must be the name of a time zone, such as Europe/Berlin or UTC';
  }
}
