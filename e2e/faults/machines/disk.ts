import { mkdirSync, rmSync, statfsSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MiB } from '../../../sidecar/base/limits.ts';
import { run } from './programs.ts';

const sizeBytes = 192 * MiB;

/** An ext4 file system on a loop device. */
export class LoopDisk {
  readonly path: string;

  readonly #image: string;
  readonly #ballast: string;

  private constructor(path: string) {
    this.path = path;
    this.#image = `${path}.image`;
    this.#ballast = join(path, 'ballast');
  }

  static async create(path: string): Promise<LoopDisk> {
    const disk = new LoopDisk(path);

    mkdirSync(path);
    writeFileSync(disk.#image, '');
    truncateSync(disk.#image, sizeBytes);
    await run(['mkfs.ext4', '-q', '-b', '4096', '-m', '0', disk.#image]);
    await disk.mount();

    return disk;
  }

  async mount(): Promise<void> {
    await run(['mount', '-o', 'loop', this.#image, this.path]);
  }

  /**
   * Simulates a power cut with the shutdown ioctl that ext4 shares with XFS: no more of the page
   * cache or of the journal reaches the device.
   */
  async cutPower(): Promise<void> {
    await run(['xfs_io', '-x', '-c', 'shutdown', this.path]);
    await this.unmount();
  }

  async unmount(): Promise<void> {
    await run(['umount', this.path]);
  }

  async fill(): Promise<void> {
    const { bavail, bsize } = statfsSync(this.path);

    // `fallocate` takes all the free space before it fails.
    await run(['fallocate', '--length', String(bavail * bsize + MiB), this.#ballast]).catch(
      (error: Error) => {
        if (!error.message.includes('No space left')) {
          throw error;
        }
      },
    );
  }

  makeRoom(): void {
    rmSync(this.#ballast, { force: true });
  }
}
