FROM docker.io/library/node:26-alpine
WORKDIR /app
COPY package.json ./
RUN npm install --omit=dev --no-audit --no-fund
COPY main.js ./
USER 1000:1000
ENTRYPOINT ["node", "/app/main.js"]
