/** Loaded into the sidecars that write a sample, so that only a backup makes them checkpoint. */

import { defaultTuning } from '../../../sidecar/base/options.ts';

defaultTuning.checkpointMs = Number.POSITIVE_INFINITY;
