FROM node:20-bookworm-slim AS build
WORKDIR /source
COPY package.json package-lock.json .npmrc ./
RUN npm ci --omit=dev --no-audit --no-fund
COPY . .
RUN node_modules/.bin/bun scripts/build.ts /starlogz-server

# PostgreSQL's programs need glibc, and initdb needs a shell.
FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates tini \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --home-dir /data --no-create-home starlogz \
    && install -d -o starlogz -g starlogz -m 700 /data
COPY --from=build /starlogz-server /usr/local/bin/

USER 10001:10001
ENV DATA_DIR=/data HTTP_LISTEN_ADDR=:8088
VOLUME /data
EXPOSE 8088
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s CMD ["starlogz-server", "health"]
# tini reaps the backends that a killed PostgreSQL leaves behind.
ENTRYPOINT ["tini", "--", "starlogz-server"]
CMD ["http"]
