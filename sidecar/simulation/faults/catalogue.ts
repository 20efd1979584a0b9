import { adminRequests } from './admin-requests.ts';
import { destructiveFaults, diskFaults } from './disks.ts';
import { networkFaults } from './network.ts';
import { processFaults } from './processes.ts';

export const faults = {
  ...processFaults,
  ...networkFaults,
  ...diskFaults,
  ...destructiveFaults,
  ...adminRequests,
};

export type FaultName = keyof typeof faults;

export const faultNames = Object.keys(faults) as readonly FaultName[];

export function isDestructive(name: FaultName): boolean {
  return name in destructiveFaults;
}
