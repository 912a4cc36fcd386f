import { type Command, InvalidArgumentError } from 'commander';
import type { Logger } from 'pino';
import type { Monitor, Subject } from '../server/monitor.js';

export interface ListenFlags {
  listen?: { host: string; port: number };
  pageTokenFile?: string;
}

export function withListenFlags(command: Command): Command {
  return command
    .option(
      '--listen <address>',
      'serve probes, metrics and a status page, such as on 127.0.0.1:9177',
      toAddress,
    )
    .option('--page-token-file <file>', 'the token that the page asks for (default: $VIRTLOOP_PAGE_TOKEN)')
    .hook('preAction', () => {
      const { listen, pageTokenFile } = command.opts<ListenFlags>();
      if (pageTokenFile !== undefined && !listen) command.error('error: --page-token-file needs --listen');
    });
}

/** As in Go programs, `:8080` is every address. A port alone stays on loopback. */
function toAddress(text: string): ListenFlags['listen'] {
  const [, bracketed, plain, port] = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d{1,5})$/i.exec(text) ?? [];
  if (Number(port) < 2 ** 16)
    return { host: (bracketed ?? plain ?? '127.0.0.1') || '0.0.0.0', port: Number(port) };
  throw new InvalidArgumentError('Give an address and a port, such as 127.0.0.1:9177 or [::1]:9177.');
}

/** Starts the server, if the flags ask for one. */
export async function listen(
  flags: ListenFlags,
  subject: Subject,
  log: Logger,
): Promise<Monitor | undefined> {
  if (!flags.listen) return undefined;
  const { serve } = await import('../server/index.js');
  return serve({ ...flags.listen, tokenFile: flags.pageTokenFile, subject, log });
}
