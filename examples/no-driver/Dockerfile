FROM docker.io/library/alpine:3
RUN apk add --no-cache curl jq postgresql-client
COPY *.sh /app/
USER 1000:1000
