ARG BASE_IMAGE=docker.io/library/node:26-alpine
# The stage that supplies /src/dist. With "prebuilt", the build context is the output of `npm run build`.
ARG BUNDLES=build

FROM ${BASE_IMAGE} AS build
WORKDIR /src
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build

FROM scratch AS prebuilt
COPY . /src/dist/

FROM ${BUNDLES} AS bundles

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title="gel-operator" \
      org.opencontainers.image.description="A Kubernetes operator for the Gel database" \
      org.opencontainers.image.licenses="Apache-2.0"
COPY --from=bundles /src/dist/operator.js /src/dist/job.js /src/dist/package.json /app/
COPY --from=bundles /src/dist/job-chunks /app/job-chunks
ENV NODE_ENV=production
USER 65532:65532
EXPOSE 8080
# V8 sizes its young generation for throughput, which an operator that mostly waits pays for in memory.
ENTRYPOINT ["node", "--max-semi-space-size=2", "/app/operator.js"]
