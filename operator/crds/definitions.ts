import type { z } from 'zod';
import { backupSchema } from '../backups/schema.ts';
import { serviceSchema } from '../replicated-services/schema/service.ts';
import type { ResourceKind } from '../schema/names.ts';
import { linkSchema } from '../site-links/schema.ts';

export interface ResourceDefinition {
  readonly kind: ResourceKind;
  readonly shortName: string;
  readonly schema: z.ZodType;
  readonly subresources?: object;
  /** What `kubectl get` shows before the age. */
  readonly columns: readonly (readonly [name: string, type: string, jsonPath: string])[];
}

export const definitions: readonly ResourceDefinition[] = [
  {
    kind: 'ReplicatedService',
    shortName: 'rsvc',
    schema: serviceSchema,
    subresources: {
      scale: {
        specReplicasPath: '.spec.replicas',
        statusReplicasPath: '.status.replicas',
        labelSelectorPath: '.status.selector',
      },
    },
    columns: [
      ['Replicas', 'integer', '.spec.replicas'],
      ['Ready', 'integer', '.status.readyReplicas'],
      ['Leader', 'string', '.status.leader'],
      ['Ordering', 'string', '.status.ordering'],
      ['Replication', 'string', '.status.replication'],
      ['State', 'string', '.status.state'],
    ],
  },
  {
    kind: 'Backup',
    // Other operators define a Backup kind too, so the short name has a prefix.
    shortName: 'qbackup',
    schema: backupSchema,
    columns: [
      ['Service', 'string', '.spec.serviceName'],
      ['Phase', 'string', '.status.phase'],
      ['Bytes', 'integer', '.status.sizeBytes'],
      ['Location', 'string', '.status.location'],
    ],
  },
  {
    kind: 'SiteLink',
    shortName: 'qlink',
    schema: linkSchema,
    columns: [
      ['Site', 'string', '.spec.site'],
      ['State', 'string', '.status.state'],
      ['Primary', 'string', '.status.primary'],
      ['Term', 'integer', '.status.term'],
      ['Lag', 'integer', '.status.lagSeconds'],
      ['Ready', 'string', '.status.conditions[?(@.type=="Ready")].status'],
    ],
  },
];
