import { validateManifest } from '../../../src/api/validation/index.ts';
import { type RunSettings, runOnce } from '../../../src/cli/run-once.ts';

export function sourceOf(documents: object[]) {
  const manifests = documents.map((document) => {
    const validation: any = validateManifest(JSON.parse(JSON.stringify(document)));
    if (!validation.manifest) throw new Error(JSON.stringify(validation));
    return validation.manifest;
  });
  return { manifests, problems: [], notes: [], still: true };
}

/** `apply`, or `plan` with `dryRun`, in this process. It gives up as soon as a Domain waits for its guest. */
export async function converge(uri: string, documents: object[], settings: Partial<RunSettings> = {}) {
  const waiting = new AbortController();
  const outcome: any = await runOnce(sourceOf(documents), {
    connect: uri,
    owner: 'default',
    signal: waiting.signal,
    onEvent(event) {
      const reasons =
        event.type === 'report' ? event.report.status.conditions.map(({ reason }) => reason) : [];
      if (uri.startsWith('memory:') && reasons.includes('Unplugging')) waiting.abort(new Error('unplugging'));
    },
    ...settings,
  });
  const { status } = outcome.items.find(({ kind }) => kind === 'Domain') ?? {};
  const held = status?.conditions.filter((condition) => condition.status === 'True') ?? [];
  return {
    status,
    is: Object.fromEntries(held.map((condition) => [condition.type, condition])),
    changes: outcome.changes
      .filter(({ object }) => object.startsWith('Domain/'))
      .map(({ action, effect, fields }) => ({ action, effect, fields })),
    waiting: outcome.restartRequired.flatMap(({ fields }) => fields.map(({ field }) => field)) as string[],
  };
}
