import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { KubeConfig } from '@kubernetes/client-node/dist/config.js';
import { parse } from 'yaml';

/** Chooses as kubectl does. The library's own choice ends in localhost:8080, which may be anything. */
export function loadConfig(env: NodeJS.ProcessEnv = process.env): KubeConfig {
  const config = new KubeConfig();
  const named = env.KUBECONFIG?.split(delimiter).filter(Boolean) ?? [];
  const files = (named.length > 0 ? named : [join(homedir(), '.kube/config')]).filter(existsSync);
  if (files.length === 0 && named.length > 0) throw new Error(`KUBECONFIG names no file: ${env.KUBECONFIG}`);
  if (files.length === 0 && !env.KUBERNETES_SERVICE_HOST)
    throw new Error('there is no cluster to talk to: set KUBECONFIG, or run in a pod');
  if (files.length === 0) config.loadFromCluster();
  for (const file of files) addFile(config, file);
  if (!config.getCurrentCluster()) throw new Error(`${files.join(', ')}: no current context names a cluster`);
  return config;
}

/** The first file to give a name, or the current context, wins. */
function addFile(config: KubeConfig, file: string): void {
  const { clusters, users, contexts, currentContext } = readFile(file);
  config.clusters.push(...clusters);
  config.users.push(...users);
  config.contexts.push(...contexts);
  config.currentContext ||= currentContext;
}

function readFile(file: string): KubeConfig {
  const config = new KubeConfig();
  try {
    config.loadFromFile(file);
  } catch (error) {
    // The lines after the first quote the file, tokens and all.
    throw new Error(`${file} is not a usable kubeconfig: ${(error as Error).message.split('\n')[0]}`);
  }
  // The library does not know kubectl's `tokenFile`.
  const { users } = parse(readFileSync(file, 'utf8'), { logLevel: 'silent' }) as {
    users?: Array<{ name: string; user?: { tokenFile?: string } }>;
  };
  config.users = config.users.map((user) => {
    const path = users?.find(({ name }) => name === user.name)?.user?.tokenFile;
    return path ? { ...user, token: readFileSync(resolve(dirname(file), path), 'utf8').trim() } : user;
  });
  return config;
}
