import { find } from '../../../xml/tree.js';
import { InvalidField } from '../../shared/definition/fragment.js';
import type { Extension } from '../extension.js';

const FOR_CONTAINERS = ['init', 'filesystems'] as const;
const FOR_MACHINES = [
  'boot',
  'console',
  'cloudInit',
  'ignition',
  'sharedFolders',
  'graphics',
  'tpm',
  'hyperv',
] as const;

/** Whether a Domain is a container is known only once there is a host. */
export const containerChecks: Extension = {
  name: 'container',

  async contribute({ rendering: { spec, platform, desired, domain } }) {
    const isContainer = platform.osType === 'exe';
    const misplaced = (isContainer ? FOR_MACHINES : FOR_CONTAINERS).find((field) => spec[field]);
    if (misplaced) {
      const [meant, actual] = isContainer
        ? ['virtual machines', 'containers']
        : ['containers', 'virtual machines'];
      throw new InvalidField([misplaced], `is for ${meant}, and this connection runs ${actual}`);
    }
    // A default would run the host's own init in a container that has no root of its own.
    const hasOwnInit = domain && !find(domain.record?.definition.claims, 'os/init');
    if (isContainer && !find(desired, 'os/init') && !hasOwnInit)
      throw new InvalidField(['init'], 'is needed, since this connection runs containers');
    return {};
  },
};
