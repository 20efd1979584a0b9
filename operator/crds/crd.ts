import { z } from 'zod';
import { apiGroup } from '../schema/names.ts';
import type { ResourceDefinition } from './definitions.ts';

export type JsonSchema = z.core.JSONSchema.JSONSchema;

/** Kubernetes wants its own keyword for an object that may hold more than its schema lists. */
export function openApiSchema({ schema }: ResourceDefinition): JsonSchema {
  return z.toJSONSchema(schema, {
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

export function pluralOf({ kind }: ResourceDefinition): string {
  return `${kind.toLowerCase()}s`;
}

export function customResourceDefinition(definition: ResourceDefinition): object {
  const { kind, shortName, subresources, columns } = definition;
  const plural = pluralOf(definition);

  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${plural}.${apiGroup}` },
    spec: {
      group: apiGroup,
      scope: 'Namespaced',
      names: { kind, plural, singular: kind.toLowerCase(), shortNames: [shortName] },
      versions: [
        {
          name: 'v1alpha1',
          served: true,
          storage: true,
          subresources: { status: {}, ...subresources },
          additionalPrinterColumns: [
            ...columns,
            ['Age', 'date', '.metadata.creationTimestamp'],
          ].map(([name, type, jsonPath]) => ({ name, type, jsonPath })),
          schema: { openAPIV3Schema: openApiSchema(definition) },
        },
      ],
    },
  };
}
