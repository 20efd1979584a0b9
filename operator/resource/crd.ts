import { z } from 'zod';
import { apiGroup } from './names.ts';
import { serviceSchema } from './service.ts';

export type Schema = z.core.JSONSchema.JSONSchema;

/** Kubernetes wants its own keyword for an object that may hold more than its schema lists. */
export function openApiSchema(): Schema {
  return z.toJSONSchema(serviceSchema, {
    target: 'openapi-3.0',
    io: 'input',
    override: ({ jsonSchema }) => {
      delete jsonSchema.propertyNames;

      if (jsonSchema.properties !== undefined && jsonSchema.additionalProperties !== undefined) {
        delete jsonSchema.additionalProperties;
        jsonSchema['x-kubernetes-preserve-unknown-fields'] = true;
      }
    },
  });
}

export function customResourceDefinition(): object {
  const column = (name: string, type: string, jsonPath: string): object => ({
    name,
    type,
    jsonPath,
  });

  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `replicatedservices.${apiGroup}` },
    spec: {
      group: apiGroup,
      scope: 'Namespaced',
      names: {
        kind: 'ReplicatedService',
        plural: 'replicatedservices',
        singular: 'replicatedservice',
        shortNames: ['rsvc'],
      },
      versions: [
        {
          name: 'v1alpha1',
          served: true,
          storage: true,
          subresources: {
            status: {},
            scale: {
              specReplicasPath: '.spec.replicas',
              statusReplicasPath: '.status.replicas',
              labelSelectorPath: '.status.selector',
            },
          },
          additionalPrinterColumns: [
            column('Replicas', 'integer', '.spec.replicas'),
            column('Ready', 'integer', '.status.readyReplicas'),
            column('Leader', 'string', '.status.leader'),
            column('Ordering', 'string', '.status.ordering'),
            column('Replication', 'string', '.status.replication'),
            column('State', 'string', '.status.state'),
            column('Age', 'date', '.metadata.creationTimestamp'),
          ],
          schema: { openAPIV3Schema: openApiSchema() },
        },
      ],
    },
  };
}
