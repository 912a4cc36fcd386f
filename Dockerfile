# Any Debian or Ubuntu image that has Node 20.19 or later, with npm.
ARG BASE_IMAGE=node:22-bookworm-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /src
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build

FROM ${BASE_IMAGE} AS system
# ssh refuses to run for a user that has no name, and tini reaps what a jump host's ssh leaves behind.
# bzip2, xz and zstd unpack images.
RUN apt-get update \
  && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends openssh-client tini \
    bzip2 xz-utils zstd \
  && { getent passwd 1000 || useradd --uid 1000 --create-home virtloop; } \
  && ln -s /opt/virtloop/dist/virtloop.cjs /usr/local/bin/virtloop \
  && find / -xdev -type f -perm /6000 -exec chmod a-s {} + \
  && cd /usr/local \
  && rm -rf bin/npm bin/npx bin/corepack bin/yarn* include lib/node_modules /opt/yarn* \
    /usr/share/doc/*/changelog* /usr/share/man /var/cache/apt /var/cache/debconf /var/lib/apt/lists /var/log/*

# Starting afresh drops the layers that still hold what was removed.
FROM scratch
COPY --from=system / /
COPY --from=build /src/package.json /src/LICENSE /opt/virtloop/
COPY --from=build /src/dist /opt/virtloop/dist
LABEL org.opencontainers.image.title=virtloop org.opencontainers.image.licenses=Apache-2.0
ENV PATH=/usr/local/bin:/usr/bin:/bin
USER 1000:1000
ENTRYPOINT ["tini", "--", "virtloop"]
CMD ["--help"]
