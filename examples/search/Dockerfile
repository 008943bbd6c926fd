# Run `npm run build` first.
ARG BASE_IMAGE=docker.io/library/node:26-alpine
FROM ${BASE_IMAGE}
COPY dist/ /app/
USER 1000:1000
CMD ["node", "/app/server.js"]
