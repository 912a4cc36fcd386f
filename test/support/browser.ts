import { chromium } from 'playwright-core';
import { run } from './process.ts';

/** The machine's own Chromium, headless: `$CHROMIUM`, or the one on the PATH. */
export async function launchBrowser() {
  const executablePath = process.env.CHROMIUM ?? (await run('sh', ['-c', 'command -v chromium']));
  // The browser looks up no name, so it reaches nothing but loopback.
  const offline = '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1';
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic', offline] });
}
