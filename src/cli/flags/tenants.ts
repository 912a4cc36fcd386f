import { type Command, InvalidArgumentError } from 'commander';

export interface TenantFlags {
  trustedNamespaces?: string[];
  allowedImageUrls?: URL[];
}

export function withTenantFlags(command: Command): Command {
  return command
    .option(
      '--trusted-namespaces <names>',
      'those that may do what is root on a host, with commas between, or "*" (default: the operator\'s own)',
      listOf(toNamespace),
    )
    .option(
      '--allowed-image-urls <urls>',
      'the addresses below which other namespaces may fetch images, with commas between (default: none)',
      listOf(toPrefix),
    );
}

/** A flag that is given again adds to its list. */
function listOf<T>(parse: (text: string) => T): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => [...earlier, ...(text.match(/[^,\s]+/g) ?? []).map(parse)];
}

function toNamespace(name: string): string {
  if (/^(\*|[a-z0-9][-a-z0-9]*)$/.test(name)) return name;
  throw new InvalidArgumentError(`${JSON.stringify(name)} is not the name of a namespace.`);
}

function toPrefix(address: string): URL {
  if (/^https?:\/\/(\*\.)?[^*@?#/][^*@?#]*$/i.test(address) && URL.canParse(address)) return new URL(address);
  throw new InvalidArgumentError(
    'Write each as https://HOST/FOLDER/, with no user or query. Only the start of HOST can be "*.".',
  );
}
