# Settings go in deploy/.env. See docs/install.md.
name: starlogz

services:
  server:
    build: ..
    restart: unless-stopped
    depends_on:
      postgres:
        condition: service_healthy
    environment:
      DATABASE_URL: host=postgres user=starlogz password='${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in deploy/.env}' sslmode=disable
      SERVER_URL: ${SERVER_URL:-http://localhost:8088}
      TRUSTED_PROXIES: ${TRUSTED_PROXIES:-}
    ports:
      # Loopback only: a TLS proxy belongs in front.
      - 127.0.0.1:8088:8088
    volumes:
      - keys:/data
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 30s

  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: starlogz
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in deploy/.env}
    volumes:
      - database:/var/lib/postgresql
    shm_size: 256mb
    healthcheck:
      # Over TCP, because during its set-up the image answers on the socket only.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=starlogz]
      interval: 5s
      retries: 12

volumes:
  keys:
  database:
