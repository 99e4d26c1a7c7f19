# From the repository's root: docker build -f examples/deploy/Dockerfile -t tutti .
# Not Alpine, as the lock on the data folder has no build for musl.
FROM node:20-bookworm-slim AS build
WORKDIR /source
COPY . .
RUN npm ci --include=dev && npm pack --pack-destination /tmp

FROM node:20-bookworm-slim
COPY --from=build /tmp/tutti-*.tgz /tmp/
RUN npm install --global /tmp/tutti-*.tgz \
  && rm -rf /tmp/tutti-*.tgz /root/.npm \
  && install -d -o node -g node /var/lib/tutti
USER 1000:1000
ENV TUTTI_CONFIG=/etc/tutti/cluster.config.yaml
VOLUME /var/lib/tutti
EXPOSE 7401 8401 9401
ENTRYPOINT ["tutti"]
# Which node: set TUTTI_NODE.
CMD ["node"]
