import type { Update } from '../view.js';

const RETRY_MS = 2000;
/** The server speaks at least every 15 seconds. */
const DEAD_AFTER_MS = 45_000;

/** Follows the server while the tab is in view, since a browser allows only six streams to one server. */
export function follow(onUpdate: (update: Update) => void, onLoss: () => void): void {
  let events: EventSource | undefined;
  let timer: number | undefined;
  const after = (delay: number, action: () => void): void => {
    clearTimeout(timer);
    timer = window.setTimeout(action, delay);
  };
  const lose = (): void => {
    events?.close();
    onLoss();
    after(RETRY_MS, open);
  };
  const open = (): void => {
    events?.close();
    clearTimeout(timer);
    if (document.hidden) return;
    events = new EventSource('events');
    events.onerror = lose;
    events.onmessage = ({ data }) => {
      after(DEAD_AFTER_MS, lose);
      onUpdate(JSON.parse(data));
    };
    after(DEAD_AFTER_MS, lose);
  };
  document.addEventListener('visibilitychange', open);
  open();
}
