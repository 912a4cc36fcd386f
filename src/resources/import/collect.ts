import { nearest } from '../../api/validation/suggest.js';
import { Stalled } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { ErrorCode, LibvirtError, unless } from '../../driver/errors.js';
import { parse, XmlSyntaxError } from '../../xml/parse.js';
import { ImportError, type Importer, type Original } from './contract.js';

/** The objects of one kind that are to be imported. */
export interface Batch {
  importer: Importer;
  originals: Original[];
  /** The libvirt names of all objects of the kind, imported or not. */
  everyName: string[];
  /** One line for each object that the host would not show. */
  failures?: string[];
}

/** `Domain/web` is one object, and `Domain` all of the kind. `pool` and `networks` are understood too. */
function parseSelector(
  selector: string,
  importers: readonly Importer[],
): { importer: Importer; name?: string } {
  const [word = '', ...rest] = selector.split('/');
  const singular = word.toLowerCase().replace(/s$/, '');
  const importer = importers.find(({ kind, root, alias }) =>
    [kind.toLowerCase(), root, alias].includes(singular),
  );
  if (importer) return rest.length > 0 ? { importer, name: rest.join('/') } : { importer };
  const kinds = importers.map(({ kind }) => kind).join(', ');
  throw new ImportError(`"${selector}" must be KIND or KIND/NAME, where KIND is one of ${kinds}`);
}

/** With no selectors, everything. */
export function collectFromHost(
  driver: Driver,
  importers: readonly Importer[],
  selectors: readonly string[],
): Promise<Batch[]> {
  const parsed = selectors.map((selector) => parseSelector(selector, importers));
  const batchOf = async (importer: Importer): Promise<Batch> => {
    const asked = parsed.filter((selector) => selector.importer === importer).map(({ name }) => name);
    if (selectors.length > 0 && asked.length === 0) return { importer, originals: [], everyName: [] };
    // A host with no driver for the kind has none of it.
    const listed = await unless(importer.list(driver), ErrorCode.noSupport).catch((error: unknown) => {
      // Its daemon may be down, which keeps no other kind from being imported.
      if (error instanceof LibvirtError) return error;
      throw error;
    });
    if (listed instanceof LibvirtError) {
      return { importer, originals: [], everyName: [], failures: [`${importer.kind}: ${listed.message}`] };
    }
    const everyName = (listed ?? []).sort();
    const missing = asked.find((name) => name !== undefined && !everyName.includes(name));
    if (missing !== undefined) {
      const meant = nearest(missing, everyName);
      throw new ImportError(
        `the host has no ${importer.kind} "${missing}"${meant ? `; did you mean "${meant}"?` : ''}`,
      );
    }
    const all = asked.length === 0 || asked.includes(undefined);
    const names = everyName.filter((name) => asked.includes(name) || (all && !importer.isStock?.(name)));
    return { importer, everyName, ...(await readEach(driver, importer, names)) };
  };
  return Promise.all(importers.map(batchOf));
}

async function readEach(
  driver: Driver,
  importer: Importer,
  names: readonly string[],
): Promise<Pick<Batch, 'originals' | 'failures'>> {
  const failures: string[] = [];
  const originals = await Promise.all(
    names.map((name) =>
      importer.fromHost(driver, name).catch((error) => {
        if (!(error instanceof LibvirtError || error instanceof Stalled)) throw error;
        failures.push(`${importer.kind}/${name}: ${error.message}`);
        return undefined;
      }),
    ),
  );
  return { originals: originals.filter((original) => original !== undefined), failures };
}

export function collectFromFiles(
  files: ReadonlyArray<{ path: string; xml: string }>,
  importers: readonly Importer[],
): Batch[] {
  const batches = importers.map((importer): Batch => ({ importer, originals: [], everyName: [] }));
  for (const { path, xml } of files) {
    try {
      addFile(xml, batches);
    } catch (error) {
      if (error instanceof XmlSyntaxError || error instanceof ImportError)
        throw new ImportError(`${path}: ${error.message}`);
      throw error;
    }
  }
  return batches;
}

function addFile(xml: string, batches: Batch[]): void {
  const document = parse(xml);
  const batch = batches.find(({ importer }) => importer.root === document.name);
  if (!batch) {
    const roots = batches.map(({ importer }) => `<${importer.root}>`).join(', ');
    throw new ImportError(`the top element is <${document.name}>, and must be one of ${roots}`);
  }
  const original = batch.importer.fromFile(document);
  if (original.name === '') throw new ImportError(`the <${document.name}> has no name`);
  if (batch.everyName.includes(original.name)) {
    throw new ImportError(`an earlier file has the ${batch.importer.kind} "${original.name}" too`);
  }
  batch.originals.push(original);
  batch.everyName.push(original.name);
}
