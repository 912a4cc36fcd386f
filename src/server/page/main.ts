// The status page. This folder runs in the browser, and scripts/embed-page.js builds it into the command.
// connection.ts receives the server's updates, store.ts keeps them, and this file draws what the filter lets by.
import { follow } from './connection.js';
import { byId, element, formatCount } from './dom.js';
import { matching } from './filter.js';
import { showHosts } from './hosts.js';
import { actionItem, objectRow, waitingItem } from './items.js';
import { List } from './list.js';
import { showLoss, showOverview } from './overview.js';
import { STANDINGS, type Standing, Store, standingOf } from './store.js';

const store = new Store();
const filter = byId('filter') as HTMLInputElement;
const objects = new List('objects', 200, objectRow);
const waiting = new List('waiting', 10, waitingItem);
const actions = new List('actions', 10, actionItem);
let chosen: Standing | undefined;

const toggles = STANDINGS.map((standing) => {
  const count = element('b', '');
  const button = element('button', standing, count, ` ${standing}`);
  button.addEventListener('click', () => {
    chosen = chosen === standing ? undefined : standing;
    render();
  });
  return { standing, button, count };
});

function render(): void {
  const found = matching(store.objects, filter.value);
  for (const { standing, button, count } of toggles) {
    const { length } = found.filter((object) => standingOf(object) === standing);
    count.textContent = formatCount(length);
    button.classList.toggle('none', length === 0);
    button.setAttribute('aria-pressed', String(standing === chosen));
  }
  const shown = found.filter((object) => !chosen || standingOf(object) === chosen);
  objects.show(shown);
  waiting.show(shown.filter(({ changes, restartRequired }) => changes.length + restartRequired.length > 0));
  actions.show(matching(store.actions, filter.value));
}

byId('standings').append(...toggles.map(({ button }) => button));
filter.addEventListener('input', render);
document.addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.target === filter) return;
  event.preventDefault();
  filter.focus();
});
follow((update) => {
  store.apply(update);
  showOverview(update.overview);
  showHosts(update.overview.hosts, store.objects);
  render();
}, showLoss);
