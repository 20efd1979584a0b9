import { onTestFinished } from 'vitest';
import { temporaryPath } from '../../../platform/testing/setup.ts';
import { DataFolder } from '../data-folder.ts';

export function temporaryFolder(path: string = temporaryPath()): DataFolder {
  const folder = new DataFolder(path);

  onTestFinished(() => folder.close());

  return folder;
}
