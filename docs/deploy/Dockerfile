# From the top of a clone: docker build -f docs/deploy/Dockerfile -t streamgauge .
FROM node:22-slim AS build
WORKDIR /source
COPY package.json package-lock.json tsconfig.json ./
COPY server server
COPY shared shared
COPY client client
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM node:22-slim
COPY --from=build /source/package.json /opt/streamgauge/
COPY --from=build /source/node_modules /opt/streamgauge/node_modules
COPY --from=build /source/dist /opt/streamgauge/dist
RUN ln -s /opt/streamgauge/dist/server/cli/main.js /usr/local/bin/streamgauge && install -d -o node /data
USER node
VOLUME /data
EXPOSE 7070
HEALTHCHECK CMD ["node", "-e", "fetch('http://127.0.0.1:7070/healthz').then((answer) => process.exit(+!answer.ok))"]
ENTRYPOINT ["streamgauge", "serve", "--host", "0.0.0.0", "--data", "/data"]
