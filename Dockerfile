# One image for the sidecar, the operator and the examples. The base needs Node 24, npm and glibc.
ARG BASE_IMAGE=docker.io/library/node:24-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit

FROM ${BASE_IMAGE}
WORKDIR /app
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/package.json /app/LICENSE ./
COPY --from=build /app/proto/quorate proto/quorate
COPY --from=build /app/sidecar/dashboard/*.html /app/sidecar/dashboard/*.css sidecar/dashboard/
COPY --from=build /app/dist dist
RUN chmod +x dist/cli/main.js && ln -s /app/dist/cli/main.js /usr/local/bin/quorate
ENV NODE_ENV=production
USER 1000:1000
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
