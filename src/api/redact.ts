import { kindSchemas } from './kinds/index.js';
import { LAST_APPLIED, type Manifest } from './manifest.js';

const HIDDEN = '(secret)';
/** The places in libvirt's XML that hold a password. */
const XML_SECRETS = /(\bpasswd\s*=\s*)(?:"[^"]*"|'[^']*')|(<cookie\b[^>]*>)(?:<!\[CDATA\[.*?\]\]>|[^<])*/gs;
const URL_LOGIN = /^([^/]*\/\/)[^/?#]*@/;

interface Schema {
  secret?: boolean;
  items?: Schema;
  properties?: Record<string, Schema>;
}

/** A copy that is fit to show. */
export function withoutSecrets<M extends Manifest>(manifest: M): M {
  const schema = kindSchemas.find(({ kind }) => kind === manifest.kind)?.spec as Schema | undefined;
  const { [LAST_APPLIED]: copy, ...annotations } = manifest.metadata.annotations ?? {};
  const metadata = copy === undefined ? manifest.metadata : { ...manifest.metadata, annotations };
  return { ...manifest, metadata, spec: hide(manifest.spec, schema, 'spec') };
}

function hide(value: unknown, schema: Schema | undefined, field: string): unknown {
  if (schema?.secret) return HIDDEN;
  if (Array.isArray(value)) return value.map((item) => hide(item, schema?.items, field));
  if (typeof value === 'string' && field === 'xml') {
    return value.replace(XML_SECRETS, (_, attribute, tag) =>
      tag ? tag + HIDDEN : `${attribute}"${HIDDEN}"`,
    );
  }
  if (typeof value === 'string' && field === 'url')
    return value.replace(URL_LOGIN, `$1${HIDDEN}@`).replace(/\?.*/s, `?${HIDDEN}`);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, child]) => [key, hide(child, schema?.properties?.[key], key)]),
  );
}
