import { cannotConnect, choice, type Target } from '../uri.js';
import { daemonMode, SYSTEM_SOCKETS } from './unix.js';

/** The command that joins ssh's standard input and output to the daemon on the other host. */
export function farCommand(target: Target): string {
  // The login shell may not be a POSIX one.
  return `sh -c ${quote(script(target))}`;
}

function script(target: Target): string {
  const proxy = choice(target, 'proxy', ['auto', 'native', 'netcat']);
  // virt-ssh-helper picks a socket by itself, and could reach another daemon than the one named.
  const needsNetcat =
    target.parameters.has('socket') || target.parameters.has('netcat') || daemonMode(target) !== 'auto';
  if (proxy === 'native' && needsNetcat)
    throw cannotConnect(target, 'proxy=native takes no socket=, netcat= or mode=', 'Remove one of them');
  const helper = `exec virt-ssh-helper -- ${quote(target.name || 'remote:///')}`;
  if (proxy === 'native') return helper;
  if (proxy === 'netcat' || needsNetcat) return netcat(target);
  return `if command -v virt-ssh-helper >/dev/null; then ${helper}; fi; ${netcat(target)}`;
}

function netcat(target: Target): string {
  const program = quote(target.parameters.get('netcat') ?? 'nc');
  // Debian's netcat needs -q0 to end when we hang up; others do not know the option.
  const probe = `case $(${program} -h 2>&1) in *[[:space:]]-q[[:space:]]*) q=-q0;; *) q=;; esac`;
  return `${chooseSocket(target)}; ${probe}; exec ${program} $q -U "$s"`;
}

/** Sets `$s`. */
function chooseSocket(target: Target): string {
  const given = target.parameters.get('socket');
  if (given) return `s=${quote(given.startsWith('-') ? `./${given}` : given)}`;
  const directory = target.session ? `"\${XDG_RUNTIME_DIR:-$HOME/.cache}"/libvirt` : SYSTEM_SOCKETS;
  const direct = `s=${directory}/virt${target.driver}d-sock`;
  const legacy = `s=${directory}/libvirt-sock`;
  return { auto: `${direct}; test -S "$s" || ${legacy}`, direct, legacy }[daemonMode(target)];
}

function quote(text: string): string {
  return `'${text.replaceAll("'", `'"'"'`)}'`;
}
