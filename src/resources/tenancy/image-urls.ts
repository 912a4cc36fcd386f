import type { Trust } from '../../api/tenancy/sharing.js';
import { Stalled } from '../../controller/contract.js';
import type { UrlCheck } from '../volume/public.js';
import { publicUrl } from '../volume/public.js';

/** What URL parsing leaves in a path, and some server would read as a way up and out of a folder. */
const DISGUISED_STEP = /%(2f|5c|25|00)|\/(\.|%2e){2}/i;

/** Lets tenants fetch only what is at or below one of `allowed`. */
export function tenantUrlCheck(allowed: readonly URL[], isTrusted: Trust): UrlCheck {
  return (url, { metadata: { namespace }, spec }) => {
    if (isTrusted(namespace) || allowed.some((prefix) => isWithin(url, prefix))) return;
    const isFirst = new URL(spec.source?.url ?? url).href === url.href;
    throw new Stalled(
      'Refused',
      `source.url: ${isFirst ? '' : 'it redirects, and '}${publicUrl(url)} is not among --allowed-image-urls, and the namespace "${namespace}" is not trusted`,
    );
  };
}

export function isWithin(url: URL, prefix: URL): boolean {
  const sameHost = prefix.hostname.startsWith('*.')
    ? url.hostname.endsWith(prefix.hostname.slice(1))
    : url.hostname === prefix.hostname;
  if (!sameHost || url.protocol !== prefix.protocol || url.port !== prefix.port) return false;
  if (prefix.pathname === '/' || url.pathname === prefix.pathname) return true;
  const folder = prefix.pathname.replace(/\/?$/, '/');
  return url.pathname.startsWith(folder) && !DISGUISED_STEP.test(url.pathname.slice(folder.length - 1));
}
