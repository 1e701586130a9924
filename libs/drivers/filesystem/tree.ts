import { DriverError } from 'datalake-connector/driver-sdk';
import type { Disk, Opened } from './disk';
import { DiskFailure, isAbsent, isForbidden, noSuchBlob } from './errors';
import type { Configuration } from './configuration';
import { asFolder, isPlainName, type Raw, toRaw } from './raw-names';

/** A connection's folder as one call finds it. Only this class turns keys into paths, and none leads out. */
export class Tree {
  private constructor(
    readonly disk: Disk,
    /** The real path, ending in `/`. */
    private readonly top: Raw,
    /** The key of the connection's own folder: empty, or ending in `/`. */
    readonly ownKey: Raw,
  ) {}

  static async find(disk: Disk, { path, prefix = '' }: Configuration, roots: readonly string[]): Promise<Tree> {
    // One message for both, so that a link cannot be used to learn what exists outside the roots.
    const unusable = (): DriverError =>
      new DriverError(
        'misconfigured',
        `${path} is not a folder that the connector can find under CONNECTOR_FILESYSTEM_ROOTS. Check the path, any link on it, and the mount.`,
      );
    const top = await disk.realPath(toRaw(`${path}/`)).then(asFolder, (error: unknown) => {
      throw isAbsent(error) ? unusable() : error;
    });
    if (!roots.some((root) => top.startsWith(asFolder(toRaw(root))))) throw unusable();
    return new Tree(disk, top, asFolder(toRaw(prefix)));
  }

  pathOf(key: Raw): Raw {
    return `${this.top}${key}`.replace(/(?<=.)\/$/s, '');
  }

  /**
   * Checks the folders of a key one by one, and so never looks behind a link. Links to folders are not followed: what
   * they lead to is either outside or served under its own name.
   */
  async wayTo(key: Raw): Promise<'open' | 'absent' | 'link'> {
    const folders = key.split('/').slice(0, -1);
    if (!key.startsWith(this.ownKey) || !folders.every(isPlainName)) return 'absent';
    let way = '';
    for (const name of folders) {
      way += `${name}/`;
      const stats = await this.disk.statsAt(this.pathOf(way)).catch((error: unknown) => {
        if (!isAbsent(error)) throw error;
      });
      if (!stats?.isDirectory()) return stats?.isSymbolicLink() ? 'link' : 'absent';
    }
    return 'open';
  }

  /** The caller closes it. */
  async openFile(key: Raw): Promise<Opened> {
    if (!key.split('/').every(isPlainName) || (await this.wayTo(key)) !== 'open') throw noSuchBlob();
    const path = this.pathOf(key);
    const stats = await this.disk.statsAt(path);
    if (stats.isFile()) return this.disk.open(path, 'file');
    const target = stats.isSymbolicLink() ? await this.openLinkedFile(key) : undefined;
    if (!target) throw noSuchBlob();
    return target;
  }

  /** Undefined alike for a link that leads out, loops, dangles or ends at anything but a readable file. */
  async openLinkedFile(key: Raw): Promise<Opened | undefined> {
    // A link to a broken mount elsewhere must not fail the list that it is in.
    const target = await this.disk.realPath(this.pathOf(key)).catch((error: unknown) => {
      if (!(error instanceof DiskFailure)) throw error;
    });
    if (!target?.startsWith(this.top + this.ownKey)) return undefined;
    try {
      return (await this.disk.statsAt(target)).isFile() ? await this.disk.open(target, 'file') : undefined;
    } catch (error) {
      if (isAbsent(error) || isForbidden(error)) return undefined;
      throw error;
    }
  }
}
