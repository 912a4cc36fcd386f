import { createReadStream, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { run } from '../support/process.ts';
import { serve } from '../support/serve.ts';

let built: Promise<string> | undefined;

/** The path of the lab's Debian cloud image. The first call on a machine builds it, which takes minutes. */
export function cloudImage(): Promise<string> {
  built ??= run(fileURLToPath(new URL('cloud-image', import.meta.url)), []);
  return built;
}

/** Serves the image on loopback for the length of one test, and gives its URL. */
export async function serveCloudImage(): Promise<string> {
  const path = await cloudImage();
  const { url } = await serve((request, response) => {
    response.setHeader('content-length', statSync(path).size);
    if (request.method === 'HEAD') response.end();
    else createReadStream(path).pipe(response);
  });
  return `${url}/debian.qcow2`;
}
