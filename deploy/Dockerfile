# Build from the repository's root: docker build -f deploy/Dockerfile -t datalake-connector .
# Debian, not Alpine: the prebuilt native modules are tested on glibc.
FROM node:24-bookworm-slim AS base
WORKDIR /app
COPY package.json package-lock.json .npmrc ./

FROM base AS build
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json tsconfig.build.json nest-cli.json ./
COPY src src
COPY libs libs
COPY web web
RUN npm run build

FROM base AS dependencies
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:24-bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends tini \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o 1000 -g 1000 /var/lib/connector
WORKDIR /app
COPY package.json LICENSE ./
COPY --from=dependencies /app/node_modules node_modules
COPY --from=build /app/dist dist
RUN chmod +x dist/src/main.js && ln -s /app/dist/src/main.js /usr/local/bin/datalake-connector

# A folder below the volume's root, which may belong to another user.
ENV NODE_ENV=production CONNECTOR_HOST=0.0.0.0 CONNECTOR_DATA_DIR=/var/lib/connector/data
# A number, so that Kubernetes can verify runAsNonRoot.
USER 1000:1000
VOLUME /var/lib/connector
EXPOSE 9110
HEALTHCHECK --interval=15s --timeout=15s --start-period=60s CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.CONNECTOR_PORT || process.env.PORT || 9110}/readyz`).then(({ ok }) => process.exit(ok ? 0 : 1))"]

# The SQL engine runs in child processes, which an init must reap.
ENTRYPOINT ["tini", "--", "datalake-connector"]
CMD ["serve"]
