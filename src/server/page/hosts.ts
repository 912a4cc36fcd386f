import type { HostView, ObjectView } from '../view.js';
import { badge, byId, element, formatCount } from './dom.js';

export function showHosts(hosts: HostView[], objects: ObjectView[]): void {
  const domains = objects.filter(({ kind }) => kind === 'Domain');
  // With no fleet, a Domain's host is the machine's own name.
  const domainsOn = (name: string): ObjectView[] =>
    domains.filter(({ host }) => hosts.length === 1 || host === name);
  const rank = ({ state }: HostView): number => (state === 'Unreachable' ? 0 : 1);
  const cards = hosts
    .toSorted((a, b) => rank(a) - rank(b))
    .map((host) => hostCard(host, domainsOn(host.name)));
  const list = byId('hosts');
  if (cards.map(({ textContent }) => textContent).join('') !== list.textContent)
    list.replaceChildren(...cards);
  document.body.classList.toggle('one-host', hosts.length < 2);
}

function hostCard({ name, uri, state }: HostView, domains: ObjectView[]): HTMLElement {
  const running = domains.filter((domain) => domain.state === 'Running').length;
  const use = `${formatCount(running)} of ${formatCount(domains.length)} running`;
  const title = element('span', 'key', name, ' ', state === 'Connected' && element('span', 'dim', use));
  return element('li', state, element('div', 'line', title, badge(state)), element('code', 'dim', uri));
}
