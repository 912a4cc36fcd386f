import type { ManagedSpec } from '../../api/manifest.js';
import type { Driver, HostInfo } from '../../driver/driver.js';
import type { Element } from '../../xml/tree.js';
import type { OwnerRecord } from '../shared/records/record.js';

/** A libvirt object that is to become a manifest. */
export interface Original<Spec = ManagedSpec> {
  /** Its name in libvirt. */
  name: string;
  /** Its stored definition, without virtloop's record. */
  document: Element;
  record?: OwnerRecord | undefined;
  /** The fields that no document says, such as `state` and `autostart`, as they must be to change nothing. */
  standing: Partial<Spec>;
}

export interface ImportContext {
  /** Undefined for a file. */
  host: HostInfo | undefined;
  /** What a field must say to mean this libvirt object, whether or not it is being imported too. */
  referenceTo(kind: string, libvirtName: string): string;
  /** Tells the user something about this object, apart from the manifests. */
  note(message: string): void;
}

/** What `import` needs from a kind. It only reads. */
export interface Importer<Spec extends ManagedSpec = ManagedSpec> {
  kind: string;
  /** The top element of the kind's documents. */
  root: string;
  /** A word for the kind on the command line, besides its name and `root`. */
  alias?: string;
  /** The libvirt name of each object of the kind. */
  list(driver: Driver): Promise<string[]>;
  /** Whether libvirt installs an object of this name. It is imported only when asked for by name. */
  isStock?(name: string): boolean;
  /** Undefined if it has gone. */
  fromHost(driver: Driver, name: string): Promise<Original<Spec> | undefined>;
  /** `document` may be written by hand, or be that of a running object. `name` is empty if it has none. */
  fromFile(document: Element): Original<Spec>;
  /**
   * The spec without `standing`, `libvirtName` and `adopt`, which are added to it. Unless the user asked for
   * them, passwords are already out of the document. See `specOf`.
   */
  toSpec(original: Original<Spec>, context: ImportContext): Spec;
}

/** Something that cannot be imported. The message is for the user. */
export class ImportError extends Error {}
