/** NoCloud user data is not always cloud-init's: Talos and others read it too, and want no header. */

const KNOWN_HEADER =
  /^\s*(#cloud-|#!|#include|## *template:|#part-handler|#ps1|rem cmd|content-type:|mime-version:|from |#not-cloud-config)/i;
const CLOUD_CONFIG_KEY =
  /^(users|packages|runcmd|write_files|ssh_authorized_keys|password|chpasswd|hostname):/m;
/** Keys that cloud-config lacks: those of Talos, Butane, Kairos, Harvester, k3OS and RancherOS. */
const FOREIGN_KEY = /^["']?(apiVersion|kind|machine|variant|stages|scheme_version|k3os|rancher)["']? *:/m;
/** TOML, JSON and the tags that Windows guests take, in which a line of quoted text can look like a key. */
const NOT_YAML = /^(\[[\w"[]|\{|<[\w?]|[\w.-]+ *=)/;

/** Only what is plainly cloud-config must have its header. The text may be a secret, so it is never quoted. */
export function userDataProblem(userData: string): string | undefined {
  if (KNOWN_HEADER.test(userData)) return undefined;
  const firstLine = userData.split('\n').find((line) => !/^\s*(#|$)/.test(line));
  if (NOT_YAML.test(firstLine?.trim() ?? '')) return undefined;
  const isCloudConfig = (document: string): boolean =>
    CLOUD_CONFIG_KEY.test(document) && !FOREIGN_KEY.test(document);
  if (!userData.split(/^---(?=\s|$)/m).some(isCloudConfig)) return undefined;
  return 'must start with the line #cloud-config, or cloud-init will ignore it. If it is not for cloud-init, start it with the comment #not-cloud-config instead';
}
