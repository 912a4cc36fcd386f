import { trueCondition } from '../../api/status.js';
import { refusalsOf } from '../../api/tenancy/admission.js';
import { covers } from '../../api/tenancy/sharing.js';
import type { EngineEvent } from '../../controller/engine.js';
import { MANIFEST_UNREADABLE } from '../../controller/status/outcome.js';
import { kinds as allKinds } from '../../resources/index.js';
import { digestOf } from '../../resources/shared/records/ownership.js';
import { confinedKinds } from '../../resources/tenancy/index.js';
import { ApiClient } from '../../sources/kubernetes/client.js';
import { Operator } from '../../sources/kubernetes/operator.js';
import { withEngine } from '../engine.js';
import { Exit, type ExitStatus } from '../exit.js';
import { hostOptions } from '../flags/index.js';
import type { OperatorFlags } from '../flags/operator.js';
import { type ListenFlags, listen } from '../listen.js';
import { createLogger, engineLog } from '../output/log.js';
import { stopSignal } from '../signals.js';

export async function run(flags: OperatorFlags & ListenFlags): Promise<ExitStatus> {
  const { owner, resync, logFormat, hostSelector: shard, leaseDuration } = flags;
  const log = createLogger(logFormat);
  const client = new ApiClient();
  const namespace = flags.namespace ?? client.namespace;
  const { trustedNamespaces = [namespace], allowedImageUrls: imageUrls = [] } = flags;
  const isTrusted = (name: string): boolean => covers(trustedNamespaces, name);
  const kinds = confinedKinds(allKinds, { isTrusted, imageUrls });
  const monitor = await listen(flags, { source: client.server, owner, dryRun: false }, log);
  // There is no pruning: in a cluster, only a finalizer leads to a deletion.
  const settings = {
    monitor,
    ...hostOptions(flags),
    kinds,
    shard,
    patient: true,
    continuous: true,
    resyncInterval: resync,
  };
  const operator = new Operator({
    client,
    kinds,
    namespace,
    isSharded: shard !== undefined,
    admit: (manifest) => refusalsOf(manifest, isTrusted),
    lease: { namespace, name: flags.leaseName ?? leaseNameOf(shard), duration: leaseDuration },
    notify: (level, message) => log[level](message),
    withEngine: (use) =>
      withEngine(settings, (engine) => {
        const logEvent = engineLog(log);
        engine.subscribe((event) => isAboutUnreadableManifest(event) || logEvent(event));
        return use(engine);
      }),
  });
  if (monitor) monitor.sourceHealth = () => operator.health();
  log.info(
    { server: client.server, namespace, owner, trustedNamespaces },
    `Watching the cluster at ${client.server}`,
  );
  await operator.run(stopSignal()).finally(() => client.close());
  log.info('Stopped. Guests are left as they are');
  return Exit.converged;
}

/** Every object seems unreadable for a moment before its deletion. The source logs the real reasons itself. */
function isAboutUnreadableManifest(event: EngineEvent): boolean {
  return (
    event.type === 'report' && trueCondition(event.report.status, 'Stalled')?.reason === MANIFEST_UNREADABLE
  );
}

/** Each shard has a Lease of its own. */
function leaseNameOf(shard: OperatorFlags['hostSelector']): string {
  return shard ? `virtloop-${digestOf(JSON.stringify(shard)).toString('hex', 0, 6)}` : 'virtloop';
}
